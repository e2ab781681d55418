"""The main effects of the paper's models."""

from typing import NamedTuple

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import Geography, state_of
from sae_platform.geography.frames import move_rates
from sae_platform.steps.raw.matching import codes_in
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY

from .raw import OCCUPANCY, SIZE
from .rule import log_ratio
from .settings import HousingSettings

PREDICTORS = Contract(
    "predictors",
    "One row per county and main effect of the paper's models.",
    ("geoid", "predictor"),
    (COUNTY, Column("predictor", "text", "Its name"), Column("value", "number", "Its value")),
    may_be_empty=True,
)


class Predictors(NamedTuple):
    """The table's rows, the counties that lack a predictor, the codes in each input, and notes."""

    rows: pd.DataFrame
    is_missing: pd.Series
    codes: dict[str, set[str]]
    notes: list[str]


def or_state_median(values: pd.Series) -> pd.Series:
    """Fill each gap with the median of the county's state, or else with that of all counties."""
    state_median = values.groupby(state_of(values.index)).transform("median")
    return values.fillna(state_median).fillna(values.median())


def _public_predictors(census: pd.DataFrame, areas: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "hispanic": census.hispanic / census.population,
            "white": census.white / census.population,
            "density": log_ratio(census.population, census.land_area),
            "census_occupancy": areas[OCCUPANCY],
            "census_size": areas[SIZE],
            "housing_growth": log_ratio(areas.units, areas.census_units),
        }
    )


def gather_predictors(
    census: pd.DataFrame,
    areas: pd.DataFrame,
    own: Table | None,
    geography: Geography,
    settings: HousingSettings,
) -> Predictors:
    """The public predictors and the user's own, on the year's counties."""
    effects = _public_predictors(census, areas)[list(settings.predictors)]
    codes = {}
    if own:
        moved = move_rates(own.frame().pivot(index="geoid", columns="predictor", values="value"), geography)
        effects = effects.join(moved.frame)
        codes["own_predictors"] = codes_in(moved)
    absent = effects.columns[effects.isna().all()]
    notes = [f"The inputs give no {name}, so it is no predictor." for name in absent]
    effects = effects.drop(columns=absent)
    if effects.empty:
        raise InputError("The inputs give none of the predictors. See the setting housing.predictors.")
    rows = effects.apply(or_state_median).reset_index().melt("geoid", var_name="predictor")
    return Predictors(rows, effects.isna().any(axis=1), codes, notes)
