"""Looking figures up in the table ``direct_series``."""

import numpy as np
import pandas as pd

from sae_platform.warehouse import Table


class SeriesLookup:
    """The table's figures, by source, item and year."""

    def __init__(self, direct_series: Table) -> None:
        groups = direct_series.by_area().groupby(["source", "item", "estimate_year"])
        self._series: dict[tuple, pd.Series] = {key: rows.value for key, rows in groups}

    def of(self, source: str, item: str, year: int, areas: pd.Index) -> pd.Series:
        """Some areas' figures, which are empty where the source has none."""
        values = self._series.get((source, item, year))
        return pd.Series(np.nan, areas) if values is None else values.reindex(areas)

    def years(self, source: str, item: str) -> list[int]:
        """The years in which a source has an item."""
        return sorted(year for *series, year in self._series if series == [source, item])
