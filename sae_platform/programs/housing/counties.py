"""The year's counties: their census rates, housing units, predictors and direct changes."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, state_of
from sae_platform.geography.frames import Moved, move_counts
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.raw.matching import (
    UNMATCHED,
    area_names,
    codes_in,
    every_code_is_matched,
    notes_on_other_years_codes,
    unmatched,
)
from sae_platform.steps.raw.postcensal import base_census, counties_of_the_year, in_year
from sae_platform.steps.rollup import state_sums
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, amount, fraction

from .calibration import is_calibrated
from .changes import DIRECT_CHANGES, survey_agrees_with_the_census, survey_changes
from .flags import HousingFlag
from .inputs import NO_METHOD
from .predictors import PREDICTORS, Predictors, gather_predictors, or_state_median
from .raw import OCCUPANCY, SIZE
from .rule import LEAST_COUNTIES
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


@check(blocking=True)
def census_agrees_with_the_estimates(counties: Table) -> Iterator[str]:
    """Each state's housing units are within half and double the census's, as they would be in a decade."""
    states = state_sums(counties.by_area()[["units", "census_units"]])
    is_plausible = (states.units / states.census_units).between(0.5, 2)
    for state, row in states[~is_plausible].iterrows():
        yield f"state {state} has {row.units:,.0f} and had {row.census_units:,.0f}"


def _require_agreement(
    census: pd.DataFrame, former: pd.DataFrame, bases: pd.DataFrame, stock: pd.DataFrame, geography: Geography
) -> None:
    """The two estimates files must list the same counties, and start from the census that is given.

    ``former`` has the census's counties that could not be moved onto the year's.
    """
    strays = [code for code in bases.index.symmetric_difference(stock.index) if geography.publishes(code)]
    if strays:
        raise InputError(
            f"County {listing(strays)} is in only one of the inputs components and housing_units."
        )
    states = state_sums(stock.assign(counted=census.units), skip_missing=True)
    in_former = former.units.groupby(state_of(former.index)).sum().reindex(states.index, fill_value=0)
    ratios = (states.counted + in_former) / states.census_units
    is_wrong = ratios.index.isin(geography.states) & ((ratios - 1).abs() > 0.02)
    if is_wrong.any():
        wrong_states = [f"{state} ({ratio:.0%})" for state, ratio in ratios[is_wrong].items()]
        raise InputError(
            f"The input census does not have the housing units that the estimates start from "
            f"in state {listing(wrong_states)}. Is it the whole census of {base_census(geography.year)}?"
        )


def moved_census(census: pd.DataFrame, stock: pd.DataFrame, geography: Geography) -> Moved:
    """The census's counts on the counties of the estimates.

    Later estimates give 2021 by Connecticut's planning regions of 2022, and cannot be moved back. The census
    is then moved forward to them.
    """
    sizes = dict(zip(stock.index, stock.census_units, strict=True))
    early = {code for code in stock.index if not geography.exists(code)}
    changes = [
        replace(change, year=min(change.year, geography.year)) if change.new & early else change
        for change in geography.changes
    ]
    return move_counts(census, replace(geography, changes=tuple(changes)), sizes)


def _occupancy(census: pd.DataFrame) -> pd.Series:
    return (census.occupied / census.units).where(census.occupied > 0)


def _filled_occupancy(census: pd.DataFrame, former: pd.DataFrame, settings: HousingSettings) -> pd.Series:
    """Each county's occupancy, or else its state's median. That may have to come from its former counties."""
    occupancy = _occupancy(census)
    filled = or_state_median(occupancy)
    if settings.missing_census == "nation":
        return filled
    states = state_of(census.index.to_series())
    has_none = occupancy.groupby(states).transform("count") == 0
    former_median = states.map(_occupancy(former).groupby(state_of(former.index)).median())
    return filled.mask(has_none & former_median.notna(), former_median)


def _household_size(census: pd.DataFrame, group_quarters: pd.Series, likely_occupied: pd.Series) -> pd.Series:
    """Persons per household at the census. A county with no count of households takes ``likely_occupied``."""
    occupied = census.occupied.where(_occupancy(census).notna(), likely_occupied)
    size = (census.population - group_quarters) / occupied.where(occupied > 0)
    return size.clip(lower=1)


def _notes_on_former_counties(former: pd.DataFrame, geography: Geography) -> list[str]:
    codes = [code for code in former.index if geography.publishes(code)]
    if not codes:
        return []
    return [
        f"The census has the counties {listing(codes)}, whose boundaries have changed. Those that replaced "
        f"them take a median occupancy, and are flagged {HousingFlag.NO_CENSUS}. To move the census's counts "
        "onto them, set geography.crosswalk."
    ]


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
    calibration: Table | None = None,
) -> Output:
    """Carries every source to the year's counties, and takes each rate's change within the survey."""
    census_year = base_census(geography.year)
    units = {
        "census_units": in_year(raw_housing_units, census_year).base,
        "units": in_year(raw_housing_units, geography.year).units,
    }
    stock = counties_of_the_year(pd.DataFrame(units), "housing_units", geography)
    index = stock.frame.index
    counted = moved_census(raw_census.by_area().drop(columns="name"), stock.frame, geography)
    census = counted.frame.reindex(index)
    former = raw_census.by_area().loc[counted.unplaced]
    bases = move_counts(in_year(raw_components, census_year), geography, keep_unplaced=True).frame
    _require_agreement(census, former, bases, stock.frame, geography)

    # A divided county's census count could only be shared out. The estimates' base has each part's own.
    bases = bases.reindex(index)
    census["population"] = census.population.mask(index.isin(counted.changed)).fillna(bases.base)
    occupancy = _filled_occupancy(census, former, settings)
    size = _household_size(census, bases.group_quarters_base, occupancy * stock.frame.census_units)
    areas = stock.frame.assign(**{OCCUPANCY: occupancy, SIZE: or_state_median(size)})
    changes, surveyed = survey_changes(direct_estimates.by_area(), areas, geography)
    codes = {"census": codes_in(counted), "survey": surveyed}

    predictors = Predictors(PREDICTORS.empty(), pd.Series(False, index), {}, [])
    if not is_calibrated(calibration):
        if direct_estimates.frame().empty:
            raise InputError(
                f"Housing cannot be made for {geography.year}: {NO_METHOD}. The command sae inputs "
                f"lists the absent files. A calibration also needs {LEAST_COUNTIES} counties: see the "
                "setting geography.fit_on."
            )
        predictors = gather_predictors(census, areas, raw_own_predictors, geography, settings)
    codes |= predictors.codes
    notes = [*predictors.notes, *_notes_on_former_counties(former, geography)]
    notes += notes_on_other_years_codes(index, "housing_units", geography)

    areas["name"] = area_names(raw_components.frame(), index)
    areas["flags"] = raise_flags(
        {
            CommonFlag.CHANGED_CODE: index.isin(stock.changed | counted.changed),
            HousingFlag.NO_CENSUS: _occupancy(census).isna() | size.isna(),
            HousingFlag.MISSING_PREDICTOR: predictors.is_missing,
        }
    )
    tables = [areas.reset_index(), predictors.rows, changes, unmatched(codes, index, geography)]
    return Output(tables, notes, {"counties": len(areas)})
