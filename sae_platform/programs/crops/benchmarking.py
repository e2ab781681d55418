"""The composites, held within their bounds and rounded so that every level adds up."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import benchmark, round_to_totals
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .counties import INDICATION, district_codes
from .indications import Composite, State
from .raw import MEASURE
from .settings import CropsSettings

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


def _bounds(state: State, measure: str, done: dict[str, pd.Series], unit: int) -> tuple[pd.Series, pd.Series]:
    """In whole rounding units. No more is harvested than was planted, and nothing is produced on no acres."""
    crop, _, kind = measure.rpartition("_")
    least, most = state.figure(f"{measure}_min").fillna(0), state.figure(f"{measure}_max").fillna(np.inf)
    if kind == "planted":
        least = np.fmax(least, state.figure(f"{crop}_harvested_min"))
    elif kind == "harvested":
        most = np.minimum(most, done.get(f"{crop}_planted", np.inf))
    elif f"{crop}_harvested" in done:
        most = most.where(done[f"{crop}_harvested"] > 0, 0)
    least, most = np.ceil(least / unit), np.floor(most / unit)
    if len(crossed := least.index[least > most]):
        raise InputError(
            f"No multiple of {unit:,} lies within the bounds of {measure} for {listing(crossed)}. Correct "
            "the input county_figures, or round less."
        )
    return least, most


def _final(state: State, measure: str, made: Composite, done: dict[str, pd.Series]) -> pd.DataFrame:
    settings, total = state.settings, round(state.totals[measure])
    wanted = settings.production_rounding if measure.endswith("_production") else settings.acres_rounding
    # The official total is never changed, so a finer one makes the rounding finer.
    unit = wanted if total % wanted == 0 else math.gcd(total, wanted, 10**9)
    least, most = _bounds(state, measure, done, unit)
    most = most.where(made.counties > 0, least)
    if not least.sum() <= total / unit <= most.sum():
        side = "lower bounds add up to more" if least.sum() > total / unit else "upper bounds add up to less"
        raise InputError(
            f"The bounds of {measure} cannot meet the total of state {state.code}, {total:,}: the counties' "
            f"{side}. They come from the input county_figures, and harvested acres are also bounded by "
            "planted ones."
        )
    floor, ceiling = (each.groupby(state.district).sum() for each in (least, most))
    start = made.districts.where(made.districts > 0, made.counties.groupby(state.district).sum()) / unit
    whole = round_to_totals(benchmark(start, total / unit, bounds=(floor, ceiling)).estimate, total // unit)
    districts = dict(zip(start.index, whole, strict=True))
    counties = benchmark(made.counties / unit, districts, state.district, bounds=(least, most))
    rounded = round_to_totals(counties.estimate, districts, state.district)
    flags = join_flags(
        None,
        missing_indication=(~made.seen & (made.weights > 0)).any(axis=1),
        at_bound=counties.at_bound & (rounded > 0),
        rounded_to_zero=(rounded == 0) & (made.counties > 0),
        district_yield=made.unknown & (rounded > 0) & measure.endswith("_production"),
    )
    guess = made.unknown & (not measure.endswith("_production"))
    return pd.DataFrame(
        {"composite": made.counties, "estimate": 1.0 * unit * rounded, "is_guess": guess, "flags": flags}
    )


@check(blocking=True)
def counties_meet_the_state(benchmarked_estimates: Table, raw_state_totals: Table) -> Iterator[str]:
    """The counties add up to the state's official total."""
    rows, totals = (
        benchmarked_estimates.frame(),
        raw_state_totals.frame().set_index(["geoid", "measure"]).value,
    )
    for key, total in rows.groupby([rows.geoid.astype(str).str[:2], "measure"]).estimate.sum().items():
        if total != round(totals[key]):
            yield f"{key[1]} in state {key[0]}"


@check(blocking=True)
def bounds_are_kept(benchmarked_estimates: Table, raw_county_figures: Table) -> Iterator[str]:
    """Every county is within its administrative bounds."""
    rows, figures = (
        benchmarked_estimates.frame(),
        raw_county_figures.frame().set_index(["geoid", "item"]).value,
    )
    least, most = (
        figures.reindex(pd.MultiIndex.from_arrays([rows.geoid, rows.measure + end])).to_numpy()
        for end in ("_min", "_max")
    )
    for row in rows[(rows.estimate < least) | (rows.estimate > most)].itertuples():
        yield f"{row.measure} in {row.geoid}"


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
    districts, totals = district_codes(counties.by_area()), raw_state_totals.frame()
    figures = raw_county_figures.frame().pivot(index="geoid", columns="item", values="value")
    tables = [table.frame() for table in (direct_indications, direct_expansions, model_satellite)]
    finals, parts, notes = [], [], []
    for code, district in districts.groupby(districts.index.str[:2]) if settings.controls == "state" else ():
        official = totals[totals.geoid == code].set_index("measure").value
        given, expansions, satellite = (rows[rows.geoid.str[:2] == code] for rows in tables)
        state = State(
            code, district, official, given, expansions, satellite, figures.reindex(district.index), settings
        )
        done: dict[str, pd.Series] = {}
        for measure in [measure for measure in settings.measures if measure in official]:
            made = state.composite(measure, done)
            final = _final(state, measure, made, done)
            done[measure] = final.estimate
            finals.append(final.reset_index().assign(measure=measure))
            columns = {"scaled": made.scaled, "weight": made.weights, "is_filled": ~made.seen}
            long = pd.DataFrame({name: wide.stack() for name, wide in columns.items()}).rename_axis(
                ["geoid", "indication"]
            )
            parts.append(long.reset_index().assign(measure=measure))
            notes.append(f"{measure} in state {code} is made from {listing(made.scaled.columns)}.")
    return Output([pd.concat(finals or [BENCHMARKED.empty()]), pd.concat(parts or [SCALED.empty()])], notes)
