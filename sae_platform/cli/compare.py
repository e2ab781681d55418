"""compare."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sae_platform.errors import InputError, listing, suggestion

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramName, Year

if TYPE_CHECKING:
    from sae_platform.orchestration.plan import Plan


def _figure(plan: Plan, area: str, measure: str | None, month: int | None) -> Any:
    from sae_platform.geography.codes import state_code
    from sae_platform.releases.table import headline_rows

    rows = plan.shelf.newest().estimates()
    measure = measure or headline_rows(rows, plan.program.wording.headline).measure.iloc[0]
    if measure not in set(rows.measure):
        raise InputError(f"{plan} has no measure {measure!r}. {suggestion(measure, rows.measure.unique())}")
    rows = rows[rows.measure == measure]
    own = rows[(rows.geoid == area) | (rows.name.str.casefold() == area.casefold())]
    if own.empty:
        with suppress(ValueError):
            own = rows[(rows.geoid == state_code(area)) & (rows.level == "state")]
    if own.empty:
        raise InputError(f"{plan} has no {measure} for {area!r}. Give an area's code or its full name.")
    if own.geoid.nunique() > 1:
        raise InputError(f"{area!r} is the name of {listing(own.geoid.unique())}. Give one of those codes.")
    is_month = own.period.str.fullmatch(r"\d{4}-\d\d")
    if month and not is_month.any():
        raise InputError(f"{plan} has no monthly figures of {measure}. Leave out --month.")
    period = f"{plan.year}-{month:02d}" if month else None
    last = own.period.max()
    annual = own[~is_month]
    own = own[own.period == period] if month else annual[annual.period == annual.period.max()]
    if own.empty or (is_month.any() and not own.period.iloc[0].startswith(str(plan.year))):
        when = period or "the whole year"
        raise InputError(f"{plan} has no {measure} for {area!r} in {when}. Give a --month up to {last}.")
    if own[["estimate", "se"]].isna().any(axis=None):
        raise InputError(
            f"{plan} gives no estimate or no standard error of {measure} for {area!r}, so it cannot be "
            "tested."
        )
    return own.iloc[0]


def compare(
    program: ProgramName,
    year: Year,
    area: Annotated[str, typer.Option(help="An area's code or name.")],
    other_area: Annotated[str | None, typer.Option(help="Another area,")] = None,
    other_year: Annotated[int | None, typer.Option(help="or another year, or both.")] = None,
    measure: Annotated[str | None, typer.Option(help="By default the one that the report maps.")] = None,
    month: Annotated[int | None, typer.Option(min=1, max=12, help="For a monthly series.")] = None,
    correlation: Annotated[float, typer.Option(min=-1, max=1, help="Of the two figures' errors.")] = 0,
    as_json: AsJson = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Test whether two areas, or two years, differ."""
    from sae_platform.estimators import difference_test
    from sae_platform.releases.report import show

    opened = Opened.at(project, overrides)
    plan = opened.plan(program, year)
    first = _figure(plan, area, measure, month)
    second = _figure(opened.plan(program, other_year or year), other_area or area, first.measure, month)
    if (first.geoid, first.period) == (second.geoid, second.period):
        raise InputError("Give --other-area or --other-year.")
    found = difference_test(first.estimate, first.se, second.estimate, second.se, correlation=correlation)
    cautions = []
    if not correlation:
        cautions.append(
            "The errors are taken as independent. Shared samples or predictors make the test cautious. Two "
            "areas that are much of one fixed total err in opposite directions, and then it finds too many "
            "differences."
        )
        if first.geoid == second.geoid and first.year != second.year and plan.program.wording.between_years:
            cautions.append(plan.program.wording.between_years)
    if (
        first.year != second.year
        and len(first.period) == 9
        and abs(first.year - second.year) <= first.year - int(first.period[:4])
    ):
        cautions.append("The two periods overlap, so this is not the change between their last years.")
    sides = [
        {name: row[name] for name in ("geoid", "name", "period", "estimate", "se")} for row in (first, second)
    ]
    if as_json:
        display.as_json(
            {
                "measure": first.measure,
                "first": sides[0],
                "second": sides[1],
                "difference": asdict(found),
                "cautions": cautions,
            }
        )
        return
    display.table(list(sides[0]), [list(side.values()) for side in sides])
    print(
        f"{first.measure} differs by {show(found.estimate)} (90% interval {show(found.lower)} to "
        f"{show(found.upper)}), p = {found.p_value:.2g}."
    )
    print(
        f"That is {'more' if found.p_value < 0.1 else 'no more'} than the errors explain, at the 10% level.",
        *cautions,
    )
