"""Setting a year's estimates beside trusted figures and beside the simpler estimates that they must beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sae_platform.errors import InputError, MissingInputError
from sae_platform.geography import state_of
from sae_platform.releases import Release, Shelf, baselines, evaluation
from sae_platform.releases.table import KEY
from sae_platform.sources import yardsticks
from sae_platform.sources.decoder import Location
from sae_platform.warehouse.store import Store

from .plan import Plan

LARGER_AREA = "the larger area's figure"
LAST_FIGURES = "last year's figures, grown"
LAST_RELEASE = "last year's release"
BASE_YEAR = "the base year"


@dataclass(frozen=True)
class Estimates:
    """What is scored: a release or a replay. ``tables`` are those that it was made from, if kept."""

    name: str
    frame: pd.DataFrame
    tables: Store | None
    notes: Sequence[str] = ()

    @classmethod
    def of_release(cls, plan: Plan, release: Release) -> "Estimates":
        """A release. The warehouse may have moved on since."""
        record = plan.store.record("release")
        is_kept = record is not None and record.sha256 == release.manifest.files["estimates.parquet"]
        return cls(release.name, release.estimates(), plan.store if is_kept else None)


@dataclass(frozen=True)
class Comparison:
    """One year. ``rows`` are those of :func:`evaluation.against_truth`, with a column for each baseline.

    ``base`` names the baseline that is also in the column ``base``.
    """

    year: int
    name: str
    against: Location
    rows: pd.DataFrame
    base: str | None
    unmatched: list[str]
    unused: dict[str, list[str]]
    notes: Sequence[str]


def yardstick(plan: Plan, against: str | None) -> Location:
    """The file of trusted figures: the one named, or else the simulated truth, or else SAIPE."""
    decimal = plan.project.settings.decimal
    named = (against or "").replace("{year}", str(plan.year)).replace("{yy}", f"{plan.year % 100:02d}")
    if named:
        found = [Location.parse(named, Path(), decimal), plan.search.folder.locate(named)]
    elif plan.project.settings.simulated:
        found = [Location.parse(f"truth/simulated_{plan.program.name}.csv", plan.project.root, decimal)]
    elif plan.program.name == "poverty":
        found = yardsticks.find_saipe(plan.search.folder, plan.year)
    else:
        found = []
    for where in found:
        if where.path.is_file():
            return where
    if named:
        raise MissingInputError(f"There is no file {named}.")
    raise MissingInputError(f"Name what {plan} is to be judged against, with --against FILE.")


def _truth(plan: Plan, where: Location, year: int, estimates: pd.DataFrame) -> pd.DataFrame:
    measures = list(estimates.measure.unique())
    areas = list(estimates.geoid.unique())
    return yardsticks.read(where, year, measures, areas, plan.settings.own_codes)


def _last_figures(plan: Plan, where: Location, estimates: pd.DataFrame) -> pd.DataFrame | None:
    """The same file's figures for the year before, if it tells its years apart and has that one."""
    if not yardsticks.has_many_years(where, plan.settings.own_codes):
        return None
    try:
        last = _truth(plan, where, plan.year - 1, estimates)
    except InputError:
        return None  # this year's were read from the same file, so it is the year that is lacking
    if "period" in last:
        return last[last.period.str.endswith(str(plan.year - 1))]
    return last


def _base_year(plan: Plan, estimates: Estimates) -> pd.Series | None:
    if plan.program.base is None or estimates.tables is None:
        return None
    wide = plan.program.base(estimates.tables).rename_axis("geoid")
    long = wide.melt(var_name="measure", value_name="base", ignore_index=False)
    base = long.set_index("measure", append=True).base
    return estimates.frame.join(base, on=["geoid", "measure"]).set_index(list(KEY)).base


def compare(
    plan: Plan, estimates: Estimates, where: Location, last_year: pd.DataFrame | None = None
) -> Comparison:
    """Join a year's estimates to the trusted figures, with every baseline that can be made for them.

    ``last_year`` takes the place of the project's release for the year before.
    """
    frame = estimates.frame
    truth = _truth(plan, where, plan.year, frame)
    rows = evaluation.against_truth(frame, truth)
    rows["group"] = rows.parent if not plan.settings.has_fips_codes else _states(rows.geoid)

    simple = {LARGER_AREA: baselines.as_the_larger_area(frame)}
    base = None
    if last_year is None and (earlier := Shelf(plan.project, plan.program.name, plan.year - 1).current()):
        last_year = earlier.estimates()
    if last_year is not None:
        simple[LAST_RELEASE] = baselines.last_release_held(last_year, frame)
        base = f"the release of {plan.year - 1}"
    if (last := _last_figures(plan, where, frame)) is not None:
        simple[LAST_FIGURES] = baselines.last_figures_grown(last, frame)
    if (held := _base_year(plan, estimates)) is not None:
        simple[BASE_YEAR] = held
        base = BASE_YEAR
    for name, figures in simple.items():
        rows = rows.join(figures.rename(evaluation.BASELINE + name), on=list(KEY))
    if base:
        rows["base"] = rows[evaluation.BASELINE + (BASE_YEAR if base == BASE_YEAR else LAST_RELEASE)]

    unused = {
        "areas": sorted(set(truth.geoid) - set(frame.geoid)),
        "measures": sorted(set(truth.measure) - set(frame.measure)),
    }
    unmatched = sorted(set(frame.geoid[frame.level == rows.level.iloc[0]]) - set(rows.geoid))
    return Comparison(plan.year, estimates.name, where, rows, base, unmatched, unused, estimates.notes)


def _states(codes: pd.Series) -> pd.Series:
    return state_of(codes).where(codes.str.isdigit())
