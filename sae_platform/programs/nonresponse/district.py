"""Reading one district at a time from the roster, and predicting its nonrespondents."""

import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.survey.follow_up import Units
from sae_platform.estimators.unit_level import household_shares
from sae_platform.estimators.unit_level.vacancy import vacancy_rates
from sae_platform.warehouse import Table, query

from .flags import NonresponseFlag
from .settings import Method, NonresponseSettings
from .types import Types

# The paper's vacancy model multiplies each of these shares by a price, and by the price's square.
_PRICE_OF_SHARE = {"tenure: renter": "rent", "tenure: owner": "home_value"}


@dataclass(frozen=True)
class District(Units):
    """A district's units, with what names and describes them.

    Attributes
    ----------
    blocks : each block's ``geoid``, ``district``, ``area`` and ``block``
    covariates : the user's figures for the same blocks, in the same order
    row : (units,) each unit's row in the roster
    """

    name: str
    types: Types
    blocks: pd.DataFrame
    covariates: pd.DataFrame
    row: np.ndarray


def generator(settings: NonresponseSettings, district: str, purpose: str) -> np.random.Generator:
    """A district's own random numbers, so that no other district changes them."""
    return np.random.default_rng([settings.seed, zlib.crc32(f"{purpose} {district}".encode())])


def _block_keys(rows: pd.DataFrame) -> pd.MultiIndex:
    """Codes without their leading zeros, which a spreadsheet may have taken from one file only."""
    return pd.MultiIndex.from_arrays([rows.district.str.lstrip("0"), rows.block.str.lstrip("0")])


def districts(roster: Table, covariates: Table, settings: NonresponseSettings) -> Iterator[District]:
    """Each district in turn, with its units in an order that does not depend on the file's."""
    types = settings.household_types
    all_blocks = query("nonresponse/blocks", {"roster": roster}).to_pandas()
    repeated = all_blocks[all_blocks.duplicated(["district", "block"])]
    if len(repeated):
        named = listing(repeated.block + " of district " + repeated.district)
        raise InputError(
            f"The roster has block {named} in more than one area or county. Give each block one code."
        )
    given = covariates.frame()
    figures = given.set_index(_block_keys(given)).pivot(columns="covariate", values="value")
    if len(figures) and not _block_keys(all_blocks).isin(figures.index).any():
        raise InputError("No district and block of the input block_covariates is in the roster.")
    for name, blocks in all_blocks.groupby("district"):
        units = query("nonresponse/units", {"roster": roster}, district=name, types=types.names)
        yield District(
            type_count=len(types.names),
            area=pd.factorize(blocks.area)[0],
            block=units["block_place"].to_numpy(),
            responded=units["responded"].to_numpy(),
            kind=units["kind"].to_numpy(),
            name=name,
            types=types,
            blocks=blocks.reset_index(drop=True),
            covariates=figures.reindex(_block_keys(blocks)).reset_index(drop=True),
            row=units["row"].to_numpy(),
        )


@dataclass(frozen=True)
class Prediction:
    """What a method predicts for a district.

    Attributes
    ----------
    shares : (blocks, types) among each block's nonrespondents
    flags : for each flag, the (blocks,) that have it
    cycles : the cycles of proportional fitting
    """

    shares: np.ndarray
    flags: dict[NonresponseFlag, np.ndarray]
    converged: bool
    cycles: int


def _vacancy_covariates(district: District, composition: np.ndarray) -> np.ndarray:
    """Nonresponse, the respondents' make-up, the user's covariates, and the paper's products of those."""
    columns = {"nonresponse": district.per_block(~district.responded) / np.bincount(district.block)}
    for category, has_category in district.types.margins.items():
        columns[category] = composition @ has_category[:-1]
    given = district.covariates.dropna(axis=1, how="all")
    standardised = ((given - given.mean()) / given.std()).fillna(0)
    for name in standardised.columns:
        columns[name] = standardised[name].to_numpy()
    for share, price in _PRICE_OF_SHARE.items():
        if share in columns and price in columns:
            columns[f"{share} * {price}"] = columns[share] * columns[price]
            columns[f"{share} * {price}^2"] = columns[share] * columns[price] ** 2
    return np.column_stack(list(columns.values()))


def predict(district: District, settings: NonresponseSettings, method: Method) -> Prediction:
    """Predict the share of each block's nonrespondents that is vacant, and share out the rest by a method."""
    # The last type is vacant, and the others are households.
    followed_units = district.counts(district.followed)
    followed = followed_units[:, :-1]
    respondents = district.counts(district.responded)[:, :-1]
    if not followed.any():
        raise InputError(
            f"District {district.name} has too few occupied units in its follow-up sample to go by."
        )
    composition = household_shares.respondent_shares(respondents, followed)
    vacancy, vacancy_converged = vacancy_rates(
        followed_units[:, -1],
        followed_units.sum(axis=1),
        district.area,
        _vacancy_covariates(district, composition),
    )
    if method == "ratio":
        occupied = household_shares.ratio_shares(followed)
    elif method == "stratified_ratio":
        has_category = np.array(list(district.types.indicators(settings.stratify_by).values()))[:, :-1]
        occupied = household_shares.stratified_ratio_shares(followed, composition @ has_category.T)
    else:
        occupied = household_shares.loglinear_shares(
            respondents,
            followed,
            district.area,
            [district.types.expression(text) for text in settings.expressions.values()],
            pseudo=settings.pseudo_households,
            max_cycles=settings.max_cycles,
            min_area_followup=settings.min_area_followup,
        )
    return Prediction(
        shares=np.column_stack([occupied.shares * (1 - vacancy)[:, None], vacancy]),
        flags={
            NonresponseFlag.NO_FOLLOWUP: occupied.too_thin,
            NonresponseFlag.NO_RESPONDENTS: respondents.sum(axis=1) == 0,
            NonresponseFlag.MISSING_COVARIATE: district.covariates.isna().any(axis=1).to_numpy(),
        },
        converged=vacancy_converged and occupied.converged,
        cycles=occupied.cycles,
    )
