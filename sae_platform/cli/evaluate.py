"""evaluate."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sae_platform.errors import InputError, listing
from sae_platform.geography import state_of

from . import display
from .options import AsJson, Folder, Opened, Overrides, ProgramName, Year, standing_release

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
    release = standing_release(plan)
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
