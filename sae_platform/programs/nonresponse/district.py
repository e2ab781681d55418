"""One district's units as arrays, and the three methods of predicting its nonrespondents."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from sae_platform.errors import InputError, listing
from sae_platform.estimators.unit_level.loglinear import fit_loglinear
from sae_platform.estimators.unit_level.vacancy import vacancy_rates
from sae_platform.warehouse import Table, query

from .settings import Design, Method, NonresponseSettings
from .types import Types

UNKNOWN = -1
# The paper's strata have about 82 blocks.
_MOST_IN_STRATUM = 116


@dataclass(frozen=True)
class District:
    """A district. ``blocks`` has each block's ``geoid``, ``area`` and ``block``, beside its ``covariates``.

    The other arrays have a value per unit: its ``row`` in the roster, the place of its ``block``, whether
    it ``responded``, and its ``kind``, which is the place of its type or ``UNKNOWN``.
    """

    name: str
    types: Types
    blocks: pd.DataFrame
    covariates: pd.DataFrame
    row: np.ndarray
    block: np.ndarray
    responded: np.ndarray
    kind: np.ndarray

    @cached_property
    def area(self) -> np.ndarray:
        """Each block's area, as a number."""
        return np.asarray(pd.factorize(self.blocks.area)[0])

    @property
    def followed(self) -> np.ndarray:
        """The units in the follow-up sample."""
        return ~self.responded & (self.kind != UNKNOWN)

    def per_block(self, units: np.ndarray) -> np.ndarray:
        """(blocks,) counts of some units."""
        return np.bincount(self.block, units, len(self.blocks))

    def counts(self, units: np.ndarray) -> np.ndarray:
        """(blocks, types) counts of some units whose types are known."""
        width = len(self.types.names)
        cells = self.block[units] * width + self.kind[units]
        return np.bincount(cells, minlength=len(self.blocks) * width).reshape(-1, width).astype(float)

    def hiding(self, units: np.ndarray) -> "District":
        """The same district, had some nonrespondents not been followed up."""
        return replace(self, kind=np.where(units, UNKNOWN, self.kind))

    @property
    def design(self) -> Design:
        """``block`` if the sampled blocks were followed up whole, but for a few missed units."""
        sampled = self.per_block(self.followed) > 0
        partial = sampled & (self.per_block(self.kind == UNKNOWN) > 0)
        return "unit" if partial.sum() > 0.05 * sampled.sum() else "block"

    @property
    def is_sampled_evenly(self) -> bool:
        """Whether the areas' sampling rates differ by no more than chance, at the level of 1 in 10,000."""
        clusters = self.clusters(self.design)
        first = (
            np.flatnonzero(each)[np.unique(clusters[each], return_index=True)[1]]
            for each in (self.followed, ~self.responded)
        )
        sampled, eligible = (
            np.bincount(self.area[self.block[each]], minlength=self.area.max() + 1) for each in first
        )
        rate, held = sampled.sum() / max(eligible.sum(), 1), eligible > 0
        if rate in (0, 1) or held.sum() < 2:
            return True
        statistic = ((sampled - rate * eligible)[held] ** 2 / (eligible[held] * rate * (1 - rate))).sum()
        return bool(chdtrc(held.sum() - 1, statistic) > 1e-4)

    def clusters(self, design: Design) -> np.ndarray:
        """What each unit is sampled as a part of."""
        return self.block if design == "block" else np.arange(len(self.block))


def _matchable(frame: pd.DataFrame) -> pd.DataFrame:
    """Codes without their leading zeros, which a spreadsheet may have taken from one file only."""
    return pd.DataFrame({name: frame[name].astype(str).str.lstrip("0") for name in ("district", "block")})


def districts(roster: Table, covariates: Table, settings: NonresponseSettings) -> Iterator[District]:
    """One at a time, with their units in an order that does not depend on the file's."""
    tables, types = {"roster": roster}, settings.household_types
    blocks = query("nonresponse/blocks", tables).to_pandas()
    if len(split := blocks[blocks.duplicated(["district", "block"])]):
        named = listing(split.block + " of district " + split.district)
        raise InputError(
            f"The roster has block {named} in more than one area or county. Give each block one code."
        )
    given = covariates.frame()
    figures = given.assign(**_matchable(given)).pivot(
        index=["district", "block"], columns="covariate", values="value"
    )
    if len(figures) and not pd.MultiIndex.from_frame(_matchable(blocks)).isin(figures.index).any():
        raise InputError("No district and block of the input block_covariates is in the roster.")
    for name, own in blocks.groupby("district"):
        units = query("nonresponse/units", tables, district=name, types=types.names)
        row, block, responded, kind = (column.to_numpy() for column in units.columns)
        known = figures.reindex(pd.MultiIndex.from_frame(_matchable(own))).reset_index(drop=True)
        yield District(str(name), types, own.reset_index(drop=True), known, row, block, responded, kind)


@dataclass(frozen=True)
class Prediction:
    """(blocks, types) shares among each block's nonrespondents, and the blocks that took each fallback."""

    shares: np.ndarray
    flags: dict[str, np.ndarray]
    converged: bool
    cycles: int


def _shares(counts: np.ndarray, fallback: np.ndarray | float = np.nan) -> np.ndarray:
    total = counts.sum(axis=-1, keepdims=True)
    return np.where(total > 0, counts / np.where(total > 0, total, 1), fallback)


def _vacancy_covariates(district: District, composition: np.ndarray) -> np.ndarray:
    """Nonresponse, the respondents' make-up, the user's covariates, and the paper's products of those."""
    types, own = district.types, district.covariates.dropna(axis=1, how="all")
    columns = {"nonresponse": district.per_block(~district.responded) / np.bincount(district.block)}
    for variable in types.variables:
        columns |= {name: composition @ row[:-1] for name, row in types.indicators(variable).items()}
    centred = ((own - own.mean()) / own.std()).fillna(0)
    columns |= {name: column.to_numpy() for name, column in centred.items()}
    for share, price in [("tenure: renter", "rent"), ("tenure: owner", "home_value")]:
        if share in columns and price in columns:
            columns |= {f"{share} * {price}^{n}": columns[share] * columns[price] ** n for n in (1, 2)}
    return np.column_stack(list(columns.values()))


def _strata(composition: np.ndarray) -> np.ndarray:
    """Blocks of like make-up: each large group is halved on the share that varies most in it."""
    stratum, groups, count = np.zeros(len(composition), dtype=int), [np.arange(len(composition))], 0
    while groups:
        group = groups.pop()
        if len(group) > _MOST_IN_STRATUM:
            values = composition[group, composition[group].var(axis=0).argmax()]
            groups += np.array_split(group[np.argsort(values, kind="stable")], 2)
        else:
            stratum[group], count = count, count + 1
    return stratum


def _within(groups: np.ndarray, counts: np.ndarray) -> np.ndarray:
    return np.column_stack([np.bincount(groups, column) for column in counts.T])[groups]


def predict(district: District, settings: NonresponseSettings, method: Method) -> Prediction:
    """The vacancy model, and then the method's shares of the occupied types."""
    all_followed = district.counts(district.followed)
    respondents, followed = district.counts(district.responded)[:, :-1], all_followed[:, :-1]
    if not followed.any():
        raise InputError(
            f"District {district.name} has too few occupied units in its follow-up sample to go by."
        )
    overall, types = _shares(followed.sum(axis=0)), district.types
    composition = _shares(respondents, _shares(respondents.sum(axis=0), overall))
    covariates = _vacancy_covariates(district, composition)
    vacancy, converged = vacancy_rates(
        all_followed[:, -1], all_followed.sum(axis=1), district.area, covariates
    )
    shares, cycles = np.tile(overall, (len(followed), 1)), 0
    unsampled: np.ndarray = np.zeros(len(followed), dtype=bool)
    if method == "stratified_ratio":
        sums = np.array(list(types.indicators(settings.stratify_by).values()))[:, :-1]
        counts = _within(_strata(composition @ sums.T), followed)
        shares, unsampled = _shares(counts, overall), counts.sum(axis=1) == 0
    elif method == "loglinear":
        x1, x2, x3, x4 = (types.expression(getattr(settings, name)) for name in ("x1", "x2", "x3", "x4"))

        def fitted(*expressions: list[np.ndarray]) -> np.ndarray:
            nonlocal converged, cycles
            fit = fit_loglinear(
                respondents,
                followed,
                district.area,
                expressions,
                pseudo=settings.pseudo_households,
                max_cycles=settings.max_cycles,
            )
            converged, cycles = converged and fit.converged, max(cycles, fit.cycles)
            return fit.shares

        shares = fitted(x1, x2, x3, x4)
        # A handful of households must not decide a whole area, or rule a category out of it.
        in_area = _within(district.area, followed)
        unsampled = (in_area.sum(axis=1) < settings.min_area_followup) | np.isnan(shares[:, 0])
        for groups in x4:
            margins = in_area @ np.eye(groups.max() + 1)[groups]
            unsampled |= ((margins == 0) & margins.any(axis=0)).any(axis=1)
        if unsampled.any():  # x4 is then matched in the district instead
            shares[unsampled] = _shares(np.nan_to_num(fitted(x1, x2, x3 + x4, [])), overall)[unsampled]
    flags = {
        "no_followup": unsampled,
        "no_respondents": ~respondents.any(axis=1),
        "missing_covariate": district.covariates.isna().any(axis=1).to_numpy(),
    }
    return Prediction(np.column_stack([shares * (1 - vacancy)[:, None], vacancy]), flags, converged, cycles)
