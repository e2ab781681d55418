"""The year's counties: their census rates, housing units, predictors and direct changes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.frames import move_counts, move_rates
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.raw.matching import UNMATCHED, every_code_is_matched, unmatched
from sae_platform.steps.raw.postcensal import area_names, base_census, by_item
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, PERIOD, amount, fraction

from .raw import MEASURE, MEASURES, OCCUPANCY, SIZE
from .settings import HousingSettings

COUNTIES = Contract(
    "counties",
    "One row per county of the year: its housing units, and its rates at the last census.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        amount("units", "Housing units on 1 July of the year", "housing units", optional=False),
        amount("census_units", "Housing units at the census", "housing units", optional=False),
        fraction(OCCUPANCY, "The share of them that was occupied", optional=False),
        Column(SIZE, "number", "Persons per occupied unit at the census", "persons", minimum=1),
        FLAGS,
    ),
)
PREDICTORS = Contract(
    "predictors",
    "One row per county and main effect.",
    ("geoid", "predictor"),
    (COUNTY, Column("predictor", "text", "Its name"), Column("value", "number", "Its value")),
)
DIRECT_CHANGES = Contract(
    "direct_changes",
    "One row per county and rate: the survey's current figure less its own figure at the census.",
    ("geoid", "measure"),
    (
        COUNTY,
        MEASURE,
        PERIOD,
        amount("base", "The survey's figure at the census"),
        amount("current", "Its current figure"),
        amount("current_variance", "The sampling variance of that"),
        Column("change", "number", "Their difference", optional=True),
        amount("variance", "The sum of their sampling variances"),
        amount("sample_size", "The units sampled at the census, where known", "housing units"),
        FLAGS,
    ),
)


@check(blocking=True)
def census_agrees_with_the_estimates(counties: Table) -> Iterator[str]:
    """Each state's housing units are within half and double the census's, as they would be in a decade."""
    frame = counties.by_area()
    states = frame.groupby(frame.index.str[:2])[["units", "census_units"]].sum()
    for row in states[~(states.units / states.census_units).between(0.5, 2)].itertuples():
        yield f"state {row.Index} has {row.units:,.0f} and had {row.census_units:,.0f}"


@check(blocking=True)
def survey_agrees_with_the_census(direct_changes: Table, counties: Table) -> Iterator[str]:
    """In the median county, each survey's rates are within 15% of the census's."""
    census = counties.by_area()
    for measure, rows in direct_changes.by_area().groupby("measure"):
        for time in ("base", "current"):
            if not abs((ratio := (rows[time] / census[measure]).median()) - 1) <= 0.15:
                yield f"the {time} {measure} is {ratio:.2f} times the census's"


def _or_the_states(values: pd.DataFrame | pd.Series) -> pd.DataFrame | pd.Series:
    return values.fillna(values.groupby(values.index.str[:2]).transform("median")).fillna(values.median())


def _require_agreement(
    census: pd.DataFrame, bases: pd.DataFrame, units: pd.DataFrame, geography: Geography
) -> None:
    """The two estimates files must list the same counties, and start from the census that is given."""
    if odd := [code for code in bases.index.symmetric_difference(units.index) if geography.publishes(code)]:
        raise InputError(f"County {listing(odd)} is in only one of the inputs components and housing_units.")
    state = units.index.str[:2]
    ratios = census.units.groupby(state).sum() / units.base.groupby(state).sum()
    if off := [
        f"{code} ({ratio:.0%})"
        for code, ratio in ratios.items()
        if geography.publishes(code) and abs(ratio - 1) > 0.02
    ]:
        raise InputError(
            f"The input census does not have the housing units that the estimates start from "
            f"in state {listing(off)}. Is it the whole census of {base_census(geography.year)}?"
        )


def _changes(
    direct: pd.DataFrame, counties: pd.DataFrame, geography: Geography
) -> tuple[pd.DataFrame, set[str]]:
    """The changes, and the survey's codes. A county that changed shape has no change."""
    parts, codes, period = [], set[str](), direct.period[direct.time == "current"].iloc[0]
    for measure in MEASURES:
        moved = [
            move_rates(direct[(direct.measure == measure) & (direct.time == t)], geography)
            for t in ("base", "current")
        ]
        codes |= {code for each in moved for code in (*each.frame.index, *each.unplaced)}
        base, current = (each.frame.reindex(counties.index) for each in moved)
        # A stratum with no sample leaves no trace in a file, except that its units are not accounted for.
        partial = (base.units < 0.9 * counties.census_units) | (current.units < 0.9 * counties.units)
        columns = {
            "measure": measure,
            "period": period,
            "base": base.estimate,
            "current": current.estimate,
            "current_variance": current.variance,
            "change": current.estimate - base.estimate,
            "variance": base.variance + current.variance,
            "sample_size": base.sample_size,
            "flags": join_flags(
                None,
                no_sample=base.estimate.isna() | current.estimate.isna(),
                changed_code=counties.index.isin(moved[0].changed | moved[1].changed),
                collapsed_stratum=base.collapsed.eq(True) | current.collapsed.eq(True),
                empty_stratum=partial,
            ),
        }
        parts.append(pd.DataFrame(columns).reset_index())
    return pd.concat(parts), codes


@table_asset(
    COUNTIES,
    PREDICTORS,
    DIRECT_CHANGES,
    UNMATCHED,
    checks=[census_agrees_with_the_estimates, survey_agrees_with_the_census, every_code_is_matched],
)
def counties(
    direct_estimates: Table,
    raw_census: Table,
    raw_housing_units: Table,
    raw_components: Table,
    geography: Geography,
    settings: HousingSettings,
    raw_own_predictors: Table | None = None,
) -> Output:
    """Carries every source to the year's counties, and takes each rate's change within the survey."""
    year, census_year = geography.year, base_census(geography.year)
    stock = by_item(raw_housing_units)[[("base", census_year), ("units", year)]].set_axis(
        ["base", "units"], axis=1
    )
    units = move_counts(stock, geography, keep_unplaced=True)
    index, sizes = units.frame.index, units.frame.base.to_dict()
    if empty := geography.states_without(index):
        raise InputError(
            f"The input housing_units has no county of state {listing(empty)}. See geography.states."
        )
    counted = move_counts(raw_census.by_area().drop(columns="name"), geography, sizes)
    bases = move_counts(
        by_item(raw_components).xs(census_year, axis=1, level=1), geography, keep_unplaced=True
    ).frame
    census = counted.frame.reindex(index)
    _require_agreement(census, bases, units.frame, geography)
    # A divided county's census count could only be shared out. The estimates' base has each part's own.
    bases = bases.reindex(index)
    population = census.population.mask(index.isin(counted.changed)).fillna(bases.base)
    occupancy = (census.occupied / census.units).where(census.occupied > 0)
    occupied = census.occupied.where(occupancy.notna(), _or_the_states(occupancy) * units.frame.base)
    size = ((population - bases.group_quarters_base) / occupied.where(occupied > 0)).clip(lower=1)
    rates = pd.DataFrame({OCCUPANCY: occupancy, SIZE: size})
    frame = _or_the_states(rates).assign(units=units.frame.units, census_units=units.frame.base)

    public = {
        "hispanic": census.hispanic / population,
        "white": census.white / population,
        "density": np.log((population / census.land_area).where((population > 0) & (census.land_area > 0))),
        "census_occupancy": frame[OCCUPANCY],
        "census_size": frame[SIZE],
        "housing_growth": np.log(
            (frame.units / frame.census_units).where(frame.units * frame.census_units > 0)
        ),
    }
    effects = pd.DataFrame({name: public[name] for name in settings.predictors}, index=index)
    changes, surveyed = _changes(direct_estimates.by_area(), frame, geography)
    codes = {"census": {*counted.frame.index, *counted.unplaced}, "survey": surveyed}
    if raw_own_predictors:
        own = move_rates(
            raw_own_predictors.frame().pivot(index="geoid", columns="predictor", values="value"), geography
        )
        effects, codes["own_predictors"] = effects.join(own.frame), {*own.frame.index, *own.unplaced}
    notes = [
        f"The inputs give no {name}, so it is no predictor." for name in effects if effects[name].isna().all()
    ]
    effects = effects.dropna(axis=1, how="all")
    if effects.empty:
        raise InputError("The inputs give none of the predictors. See the setting housing.predictors.")

    frame = frame.assign(
        name=area_names(raw_components, index),
        flags=join_flags(
            None,
            changed_code=index.isin(units.changed | counted.changed),
            no_census=rates.isna().any(axis=1),
            missing_predictor=effects.isna().any(axis=1),
        ),
    )
    predictors = _or_the_states(effects).reset_index().melt("geoid", var_name="predictor")
    tables = [frame.reset_index(), predictors, changes, unmatched(codes, index, geography)]
    return Output(tables, notes, {"counties": len(frame)})
