"""evaluate and compare."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sae_platform.errors import InputError, listing, suggestion
from sae_platform.geography import state_of

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramName, Year

if TYPE_CHECKING:
    import pandas as pd

    from sae_platform.orchestration.plan import Plan
    from sae_platform.releases import Release
    from sae_platform.sources.decoder import Location

_HEADINGS = {
    "median_error": "median error",
    "mean_error": "mean error",
    "mean_bias": "bias",
    "coverage": "coverage",
    "inside_their_interval": "inside theirs",
    "median_direct_error": "direct error",
    "median_error_where_direct": "ours there",
    "median_base_error": "base error",
    "median_error_where_base": "ours there",
}


def _release(plan: Plan) -> Release:
    release = plan.shelf.current() or plan.shelf.waiting()
    if release is None:
        plan.shelf.require_intact()
        raise InputError(f"{plan} has no release. Make one with sae run.")
    release.require_intact()
    return release


def _yardstick(plan: Plan, against: str | None) -> Location:
    from sae_platform.sources import yardsticks
    from sae_platform.sources.decoder import Location

    decimal = plan.project.settings.decimal
    if against:
        found = [Location.parse(against, Path(), decimal), plan.search.folder.locate(against)]
    elif plan.project.settings.simulated:
        found = [Location.parse(f"truth/simulated_{plan.program.name}.csv", plan.project.root, decimal)]
    else:
        found = yardsticks.find_saipe(plan.search.folder, plan.year) * (plan.program.name == "poverty")
    for where in found:
        if where.path.is_file():
            return where
    raise InputError(
        f"There is no file {against}."
        if against
        else f"Name what {plan} is to be judged against, with --against FILE."
    )


def _with_base(rows: pd.DataFrame, plan: Plan, release: Release) -> tuple[pd.DataFrame, str | None]:
    """The census's figures, if the warehouse still has the release's tables, and else last year's release."""
    from sae_platform.releases import Shelf
    from sae_platform.releases.compare import paired

    record = plan.store.record("release")
    if plan.program.base and record and record.sha256 == release.manifest.files["estimates.parquet"]:
        wide = plan.program.base(plan.store).rename_axis("geoid")
        base = wide.melt(var_name="measure", value_name="base", ignore_index=False)
        base = base.set_index("measure", append=True)
        return rows.join(base, on=["geoid", "measure"]), "the base year"
    if earlier := Shelf(plan.project, plan.program.name, plan.year - 1).current():
        both = paired(earlier.estimates(), release.estimates(), "inner").set_index(
            ["geoid", "period_new", "measure"]
        )
        return rows.join(
            both.estimate_old.rename("base"), on=["geoid", "period", "measure"]
        ), f"the release of {plan.year - 1}"
    return rows, None


def show_scores(
    scores: dict[str, dict[str, Any]], parts: tuple[str, ...], headings: dict[str, str] = _HEADINGS
) -> None:
    """Print a row for each measure and group, with the columns that have any figure."""
    rows = [
        (measure, group, found)
        for measure, own in scores.items()
        for group, found in {
            "all": own["all"],
            **{name: each for part in parts for name, each in own[part].items()},
        }.items()
    ]
    shown = [name for name in headings if any(found[name] is not None for *_, found in rows)]
    display.table(
        ["measure", "areas", "figures", *(headings[name] for name in shown)],
        [
            (
                *about,
                found["figures"],
                *(None if found[name] is None else f"{found[name]:.1%}" for name in shown),
            )
            for *about, found in rows
        ],
    )


def evaluate(
    program: ProgramName,
    year: Year,
    against: Annotated[
        str | None, typer.Option(help="A census, an official series or your own table.")
    ] = None,
    as_json: AsJson = False,
    project: Folder = None,
    overrides: Overrides = None,
) -> None:
    """Score a release against a census, an official series or the simulated truth."""
    from sae_platform.releases import evaluation
    from sae_platform.sources import yardsticks

    plan = Opened.at(project, overrides).plan(program, year)
    release = _release(plan)
    where = _yardstick(plan, against)
    estimates = release.estimates()
    measures = list(estimates.measure.unique())
    areas = list(estimates.geoid.unique())
    truth = yardsticks.read(where, year, measures, areas, plan.settings.own_codes)
    unused = {
        "areas": sorted(set(truth.geoid) - set(areas)),
        "measures": sorted(set(truth.measure) - set(measures)),
    }
    rows, base = _with_base(evaluation.against_truth(estimates, truth), plan, release)
    states = (
        state_of(rows.geoid).where(rows.geoid.str.isdigit()) if plan.settings.has_fips_codes else rows.parent
    )
    scores = evaluation.scores(rows, states)
    level = rows.level.iloc[0]
    unmatched = sorted(set(estimates.geoid[estimates.level == level]) - set(rows.geoid))
    if as_json:
        about = {
            "program": program,
            "year": year,
            "release": release.name,
            "against": str(where),
            "base": base,
        }
        display.as_json(
            about | {"level": level, "unmatched": unmatched, "unused": unused, "measures": scores}
        )
        return
    print(f"{plan} {release.name} against {where}, by {level}. Errors are relative to that file's figures.")
    print(
        f"The base is {base}, held constant."
        if base
        else "There is no base year or earlier release to hold constant."
    )
    if unmatched:
        print(f"The file has no figure for {listing(unmatched, 5)}.")
    for kind, names in unused.items():
        if names:
            print(f"The file has {kind} that the release lacks: {listing(names, 5)}.")
    show_scores(scores, ("by_size", "by_state"))


def _figure(plan: Plan, area: str, measure: str | None, month: int | None) -> Any:
    from sae_platform.geography.codes import state_code
    from sae_platform.releases.table import headline_rows

    rows = _release(plan).estimates()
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
    first = _figure(opened.plan(program, year), area, measure, month)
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
