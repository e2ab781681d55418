"""Looking figures up in the table ``direct_series``."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.sources.agencies.qcew import ALL_INDUSTRIES
from sae_platform.warehouse import Table

from .settings import QCEW, terms


def state_sum(values: pd.Series) -> pd.Series:
    """For each county, the sum over its state. An empty figure counts as 0."""
    # A replay calls this a thousand times, and a groupby is several times slower.
    states, _ = state_of(values.index).factorize()
    sums = np.bincount(states, values.to_numpy(dtype=float, na_value=0))
    return pd.Series(sums[states], values.index, dtype=float)


def of_own_state(by_state: pd.Series, counties: pd.Index) -> pd.Series:
    """For each county, its state's figure."""
    return by_state.reindex(state_of(counties)).set_axis(counties)


def is_mostly_known(values: pd.Series) -> pd.Series:
    """For each county, whether at least half of its state's counties have a figure."""
    return state_sum(values.notna()) >= state_sum(values.isna())


class SeriesLookup:
    """The table's figures, by source, item and year."""

    def __init__(self, direct_series: Table) -> None:
        groups = direct_series.by_area().groupby(["source", "item", "estimate_year"])
        self._series: dict[tuple, pd.Series] = {key: rows.value for key, rows in groups}

    def of(self, source: str, item: str, year: int, areas: pd.Index) -> pd.Series:
        """Some areas' figures, which are empty where the source has none."""
        values = self._series.get((source, item, year))
        return pd.Series(np.nan, areas) if values is None else values.reindex(areas)

    def formula(
        self, formula: str, year: int, areas: pd.Index, given: Mapping[str, pd.Series] | None = None
    ) -> pd.Series:
        """A sum of products in a year. Each name is one of those ``given``, the QCEW or an own column."""

        def named(name: str) -> pd.Series:
            if given is not None and name in given:
                return given[name].reindex(areas)
            if name == QCEW:
                return self.of("qcew", ALL_INDUSTRIES, year, areas)
            return self.of("own", name, year, areas)

        total = np.zeros(len(areas))
        for factors in terms(formula):
            total += np.prod([named(name).to_numpy() for name in factors], axis=0)
        return pd.Series(total, areas)

    def years(self, source: str, item: str) -> list[int]:
        """The years in which a source has an item."""
        return sorted(year for *series, year in self._series if series == [source, item])
