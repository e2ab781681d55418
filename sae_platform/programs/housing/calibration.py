"""The decade before the last census, on which the change in each measure and its error are calibrated."""

from collections.abc import Iterator
from dataclasses import asdict

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography, is_county
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.raw.postcensal import base_census, in_year
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, amount, fraction

from .pictures import calibration_errors
from .raw import ANY_MEASURE, OCCUPANCY, PEOPLE, SIZE
from .rule import DECADE, LEAST_COUNTIES, SIGNALS, fit_rule, held_out, log_ratio, signals_of, years_since
from .settings import HousingSettings, asks_for_calibration

# A county's units at a census and in the estimates that start from it differ by more only on other ground.
_SAME_GROUND = 0.05
# If more of the counties than this differ so, the cause is a wrong file.
_MOST_LEFT_OUT = 0.1
_LEAST_COVERAGE = 0.8

CALIBRATION = Contract(
    "calibration",
    "One row per measure: its rule, from the decade before the last census. Empty if there is none.",
    ("measure",),
    (
        ANY_MEASURE,
        Column("decade", "text", "The two censuses"),
        Column("counties", "integer", "The counties that it is fitted on"),
        Column("slope", "number", "The change in the measure's log for each unit of the signal"),
        amount("least_margin", "A very large county's margin after ten years", "fraction", optional=False),
        amount("size_margin", "What is added to that, over the root of the housing units", optional=False),
        amount("held_error", "The mean error of the earlier census's rates", "fraction", optional=False),
        amount("held_out_error", "The rule's mean error in states that it was not fitted on", "fraction"),
        fraction("held_out_coverage", "The share of those errors that were within their margins"),
    ),
    may_be_empty=True,
)
CALIBRATION_COUNTIES = Contract(
    "calibration_counties",
    "One row per county and measure of the decade before the last census.",
    ("geoid", "measure"),
    (
        COUNTY,
        ANY_MEASURE,
        amount("units", "Housing units at the earlier census", "housing units", optional=False),
        *SIGNALS,
        amount("held", "The measure, had the earlier census's rates held", optional=False),
        amount("counted", "The measure at the later census", optional=False),
        Column("error", "number", "That over the estimate made without its state, less 1", optional=True),
        amount("margin", "That estimate's margin of error", "fraction"),
    ),
    may_be_empty=True,
)


def is_calibrated(calibration: Table | None) -> bool:
    """Whether the year is made by the calibrated method, and not by the paper's."""
    return calibration is not None and not calibration.frame().empty


@check(blocking=False)
def calibration_holds_in_other_states(calibration_counties: Table) -> Iterator[str]:
    """In the earlier decade, margins fitted without a county's state hold 80% of errors, small or large.

    The smaller and the larger half of the counties are judged apart, with room for chance.
    """
    rows = calibration_counties.frame().dropna(subset="error")
    if rows.empty:
        raise NothingToTest("there is no calibration on several states")
    half = np.where(rows.units > rows.units.median(), "larger", "smaller")
    for (measure, size), group in rows.groupby(["measure", half]):
        coverage = (group.error.abs() <= group.margin).mean()
        chance = 2 * np.sqrt(_LEAST_COVERAGE * (1 - _LEAST_COVERAGE) / len(group))
        if coverage < _LEAST_COVERAGE - chance:
            yield f"{coverage:.0%} for {measure} in the {size} counties"


@check(blocking=False)
def slopes_are_plausible(calibration: Table) -> Iterator[str]:
    """Each measure takes a share of the signal that is between 0 and 1, give or take a quarter."""
    slopes = calibration.frame().set_index("measure").slope
    if slopes.empty:
        raise NothingToTest("there is no calibration")
    for measure, slope in slopes[~slopes.between(-0.25, 1.25)].items():
        yield f"{measure} takes {slope:.2f} of it"


def _at_census(census: Table, components: Table, housing_units: Table, year: int) -> pd.DataFrame:
    """A census's counts, beside the ``base_units`` and ``base_people`` that the estimates start from."""
    counts = census.by_area()
    bases = in_year(components, year)
    columns = {
        "units": counts.units,
        "occupied": counts.occupied,
        "people": counts.population.fillna(bases.base) - bases.group_quarters_base,
        "base_units": in_year(housing_units, year).base,
        "base_people": bases.base - bases.group_quarters_base,
    }
    return pd.DataFrame(columns)


def _on_the_same_ground(counts: pd.DataFrame, input_name: str, census: int) -> pd.Series:
    """Which counties have the housing units in a census that the estimates start from."""
    agrees = (counts.units / counts.base_units - 1).abs() <= _SAME_GROUND
    if (~agrees).mean() > _MOST_LEFT_OUT:
        raise InputError(
            f"The input {input_name} does not have the housing units that the estimates start from in "
            f"{(~agrees).sum():,} counties, such as {listing(list(counts.index[~agrees]), 3)}. "
            f"Is it the census of {census}?"
        )
    return agrees


def _trials(start: pd.DataFrame, late: pd.DataFrame, end: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each measure's rows. The estimates end a year early, and are carried on to the census at their pace."""
    pace = DECADE / years_since(0, DECADE - 1)
    housing_growth = pace * log_ratio(late.units, start.base_units)
    signals = pace * signals_of(late.join(start[["base_people", "base_units"]]))
    figures = {
        OCCUPANCY: (start.occupied / start.units, end.occupied / end.units),
        SIZE: (start.people / start.occupied, end.people / end.occupied),
        PEOPLE: (start.base_people * np.exp(housing_growth), end.people),
    }
    return {
        measure: signals.assign(units=start.base_units, held=held, counted=counted)
        for measure, (held, counted) in figures.items()
    }


def _without_calibration(reason: str) -> Output:
    note = f"The paper's method was used, and not the calibrated one, because {reason}."
    return Output([CALIBRATION.empty(), CALIBRATION_COUNTIES.empty()], [note])


def _calibrated(trials: dict[str, pd.DataFrame], decade: str, *, controlled: bool) -> list[pd.DataFrame]:
    """The rows of both tables."""
    rules = []
    counties = []
    for measure, trial in trials.items():
        tried = held_out(trial, measure, controlled=controlled)
        is_covered = (tried.error.abs() <= tried.margin)[tried.error.notna()]
        summary = {
            "measure": measure,
            "decade": decade,
            "counties": len(trial),
            "held_error": (trial.held / trial.counted - 1).abs().mean(),
            "held_out_error": (1 / (1 + tried.error) - 1).abs().mean(),
            "held_out_coverage": is_covered.mean(),
        }
        rules.append(summary | asdict(fit_rule(trial, measure, controlled=controlled)))
        counties.append(trial.join(tried).assign(measure=measure).reset_index())
    return [pd.DataFrame(rules), pd.concat(counties)]


@table_asset(
    CALIBRATION,
    CALIBRATION_COUNTIES,
    when=asks_for_calibration,
    checks=[slopes_are_plausible, calibration_holds_in_other_states],
    pictures=[calibration_errors],
)
def calibration(
    raw_previous_census: Table,
    raw_previous_components: Table,
    raw_previous_housing_units: Table,
    raw_census: Table,
    raw_components: Table,
    raw_housing_units: Table,
    geography: Geography,
    settings: HousingSettings,
) -> Output:
    """Fits each measure's change between the last two censuses to what the Bureau's estimates said of it."""
    last = base_census(geography.year)
    first = last - DECADE
    history = {
        "previous_census": raw_previous_census,
        "previous_components": raw_previous_components,
        "previous_housing_units": raw_previous_housing_units,
    }
    absent = [name for name, table in history.items() if table.frame().empty]
    if absent:
        return _without_calibration(f"the decade {first} to {last} lacks the input {listing(absent)}")

    start = _at_census(raw_previous_census, raw_previous_components, raw_previous_housing_units, first)
    end = _at_census(raw_census, raw_components, raw_housing_units, last)
    residents = in_year(raw_previous_components, last - 1)
    units = in_year(raw_previous_housing_units, last - 1).units
    late = pd.DataFrame({"people": residents.population - residents.group_quarters, "units": units})

    counted = raw_census.by_area().index
    counted = counted[is_county(counted) & counted.map(geography.covers)]
    is_whole = (pd.concat([start, late, end], axis=1).reindex(counted) > 0).all(axis=1)
    whole = counted[is_whole]
    starts_alike = _on_the_same_ground(start.loc[whole], "previous_census", first)
    ends_alike = _on_the_same_ground(end.loc[whole], "census", last)
    kept = whole[starts_alike & ends_alike].sort_values()
    if len(kept) < LEAST_COUNTIES:
        return _without_calibration(
            f"only {len(kept)} counties are in every file of {first} to {last}, and {LEAST_COUNTIES} are "
            "needed. Give files with more states, and set geography.fit_on to all"
        )

    trials = _trials(start.loc[kept], late.loc[kept], end.loc[kept])
    tables = _calibrated(trials, f"{first}-{last}", controlled=settings.controls == "state")
    notes = [f"The changes and their errors are calibrated on {len(kept):,} counties from {first} to {last}."]
    left_out = list(counted.difference(kept))
    if left_out:
        notes.append(
            f"The calibration leaves out {len(left_out):,} of the counties, for a change of shape or for "
            f"want of a figure in some file: {listing(left_out)}."
        )
    figures = {f"{measure} slope": slope for measure, slope in tables[0].set_index("measure").slope.items()}
    return Output(tables, notes, figures)
