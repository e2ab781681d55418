"""The composites, held within their bounds and rounded so that every level adds up."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Hierarchy, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import CommonFlag, Flag, raise_flags
from sae_platform.steps.outliers import is_far_among_areas
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .composite import Composite, composite
from .counties import INDICATION, district_codes
from .flags import CropFlag
from .indications import State
from .raw import MEASURE
from .settings import LAST_YEAR, CropsSettings, crop_and_kind

BENCHMARKED = Contract(
    "benchmarked_estimates",
    "One row per county and measure. Confidential.",
    ("geoid", "measure"),
    (
        COUNTY,
        MEASURE,
        amount("composite", "The weighted mean of its scaled indications", optional=False),
        amount(
            "estimate", "The same, within its bounds, adding up to its district, and rounded", optional=False
        ),
        Column(
            "is_guess", "boolean", "Whether no indication has the county, so that it must not stand alone"
        ),
        FLAGS,
        amount("unit", "The unit that it is rounded to", optional=False),
        amount("least", "Its lower bound", optional=False),
        amount("most", "Its upper bound, if it has one"),
    ),
    may_be_empty=True,
    confidential=True,
)
SCALED = Contract(
    "benchmarked_indications",
    "One row per county, measure and indication. Confidential.",
    ("geoid", "measure", "indication"),
    (
        COUNTY,
        MEASURE,
        INDICATION,
        amount("scaled", "Scaled from the state to districts to counties", optional=False),
        fraction("weight", "Its weight here, before those of the absent are shared out", optional=False),
        Column(
            "is_filled", "boolean", "Whether the indication lacks the county, and the others filled it in"
        ),
    ),
    may_be_empty=True,
    confidential=True,
)


def _rounding_unit(total: int, kind: str, settings: CropsSettings) -> int:
    """The official total is never changed, so one that is finer than the setting makes the rounding finer."""
    wanted = settings.production_rounding if kind == "production" else settings.acres_rounding
    if total % wanted == 0:
        return wanted
    # With a power of ten among them, the common divisor is a round number such as 10 or 50.
    return math.gcd(total, wanted, 10**9)


def _bounds(state: State, measure: str, unit: int) -> tuple[pd.Series, pd.Series]:
    """Each county's least and greatest figure, in whole rounding units.

    Besides the user's bounds, no more is harvested than was planted, and nothing is produced on no acres.
    """
    crop, kind = crop_and_kind(measure)
    least = state.figure(f"{measure}_min").fillna(0)
    most = state.figure(f"{measure}_max").fillna(np.inf)
    if kind == "planted":
        least = least.clip(lower=state.figure(f"{crop}_harvested_min").fillna(0))
    if kind == "planted" and f"{crop}_harvested" in state.finals:
        least = least.clip(lower=state.finals[f"{crop}_harvested"])
    if kind == "harvested" and f"{crop}_planted" in state.totals:
        planted = state.finals.get(f"{crop}_planted", state.figure(f"{crop}_planted_max").fillna(np.inf))
        most = most.clip(upper=planted)
    if kind == "production" and f"{crop}_harvested" in state.finals:
        most = most.where(state.finals[f"{crop}_harvested"] > 0, 0)
    least = pd.Series(np.ceil(least / unit))
    most = pd.Series(np.floor(most / unit))
    crossed = state.counties[least > most]
    if len(crossed):
        raise InputError(
            f"No multiple of {unit:,} lies within the bounds of {measure} for {listing(crossed)}. Correct "
            "the input county_figures, or round less."
        )
    return least, most


def _final(state: State, measure: str, made: Composite) -> pd.DataFrame:
    """Move the districts and then the counties within their bounds, and round them so that they add up."""
    _, kind = crop_and_kind(measure)
    total = round(state.totals[measure])
    unit = _rounding_unit(total, kind, state.settings)
    total_units = total // unit
    least, most = _bounds(state, measure, unit)
    # A county with none of the crop cannot be scaled up, so it stays at its lower bound.
    most = most.where(made.counties > 0, least)
    if not least.sum() <= total_units <= most.sum():
        side = "lower bounds add up to more" if least.sum() > total_units else "upper bounds add up to less"
        raise InputError(
            f"The bounds of {measure} cannot meet the total of state {state.code}: the counties' "
            f"{side}. They come from the input county_figures, and harvested acres are also bounded by "
            "planted ones."
        )
    sums = state.district_sums(pd.DataFrame({"least": least, "most": most, "composite": made.counties}))
    start = made.districts.where(made.districts > 0, sums.composite)
    districts = control(start / unit, total_units, bounds=(sums.least, sums.most)).rounded()
    counties = control(made.counties / unit, districts, state.district, bounds=(least, most))
    rounded = counties.rounded()

    raised: dict[Flag, pd.Series] = {
        CropFlag.MISSING_INDICATION: (~made.seen & (made.weights > 0)).any(axis=1),
        CropFlag.AT_BOUND: counties.at_bound & (rounded > 0),
        CropFlag.ROUNDED_TO_ZERO: (rounded == 0) & (made.counties > 0),
    }
    if LAST_YEAR in made.scaled:
        predicted = made.scaled[LAST_YEAR].where(made.seen[LAST_YEAR])
        raised[CommonFlag.FAR_FROM_PREDICTION] = is_far_among_areas(made.counties, predicted)
    if kind == "production":
        raised[CropFlag.DISTRICT_YIELD] = made.is_unknown & (rounded > 0)
    return pd.DataFrame(
        {
            "measure": measure,
            "composite": made.counties,
            "estimate": unit * rounded.astype(float),
            "is_guess": False if kind == "production" else made.is_unknown,
            "flags": raise_flags(raised),
            "unit": unit,
            "least": unit * least,
            "most": unit * most.replace(np.inf, np.nan),
        },
        index=state.counties,
    )


def _indication_rows(made: Composite, measure: str) -> pd.DataFrame:
    columns = {"scaled": made.scaled.stack(), "weight": made.weights.stack(), "is_filled": ~made.seen.stack()}
    return pd.DataFrame(columns).rename_axis(["geoid", "indication"]).reset_index().assign(measure=measure)


@check(blocking=True)
def counties_meet_the_state(benchmarked_estimates: Table, raw_state_totals: Table) -> Iterator[str]:
    """The counties add up to the state's official total."""
    counties = benchmarked_estimates.by_area()[["measure", "estimate"]]
    if counties.empty:
        raise NothingToTest("no county was scaled to its state")
    sums = roll_up(counties, Hierarchy.of_states(counties.index, has_nation=False), by=["measure"])
    states = sums.reset_index().merge(raw_state_totals.frame(), how="left", on=["geoid", "measure"])
    for row in states[states.estimate != states.value.round()].itertuples():
        yield f"{row.measure} in state {row.geoid}"


@check(blocking=True)
def bounds_are_kept(benchmarked_estimates: Table, raw_county_figures: Table) -> Iterator[str]:
    """Every county is within its administrative bounds."""
    figures = raw_county_figures.frame()
    bounds = figures[figures["item"].str.endswith(("_min", "_max"))]
    bounded = bounds.assign(measure=bounds["item"].str[: -len("_min")])[["geoid", "measure"]]
    if bounded.merge(benchmarked_estimates.frame()).empty:
        raise NothingToTest("no estimate has a bound")
    tables = {"estimates": benchmarked_estimates, "figures": raw_county_figures}
    for row in query("crops/broken_bounds", tables).to_pylist():
        yield f"{row['measure']} in {row['geoid']}"


def _in_state(rows: pd.DataFrame, state: str) -> pd.DataFrame:
    return rows[state_of(rows.geoid) == state]


@table_asset(BENCHMARKED, SCALED, checks=[counties_meet_the_state, bounds_are_kept])
def benchmarked_estimates(
    counties: Table,
    raw_state_totals: Table,
    raw_county_figures: Table,
    direct_indications: Table,
    direct_expansions: Table,
    model_satellite: Table,
    settings: CropsSettings,
) -> Output:
    """Scales each indication from the state to districts to counties, and composites them."""
    if settings.controls == "none":
        return Output([BENCHMARKED.empty(), SCALED.empty()])
    districts = district_codes(counties.by_area())
    totals = raw_state_totals.frame()
    given = direct_indications.frame()
    expansions = direct_expansions.frame()
    satellite = model_satellite.frame()
    figures = raw_county_figures.frame().pivot(index="geoid", columns="item", values="value")
    estimates = []
    indications = []
    notes = []
    for code, district in districts.groupby(state_of(districts.index)):
        state = State(
            code=code,
            district=district,
            totals=_in_state(totals, code).set_index("measure").value,
            given=_in_state(given, code),
            expansions=_in_state(expansions, code),
            satellite=_in_state(satellite, code),
            figures=figures.reindex(district.index),
            settings=settings,
            finals={},
        )
        for measure in state.measures:
            made = composite(state, measure)
            final = _final(state, measure, made)
            state.finals[measure] = final.estimate
            estimates.append(final.reset_index())
            indications.append(_indication_rows(made, measure))
            notes.append(f"{measure} in state {code} is made from {listing(made.scaled.columns)}.")
    return Output([pd.concat(estimates), pd.concat(indications)], notes)
