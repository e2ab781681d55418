"""Making areas add up to control totals, in fractions or in whole units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.estimators import benchmark, round_to_totals
from sae_platform.estimators.totals.benchmarking import Adjustment

# Each area's group, in the areas' order.
Groups = pd.Series | pd.Index


@dataclass(frozen=True)
class Controlled:
    """Areas that add up to their totals. Each series has the areas' own index.

    Attributes
    ----------
    share : the part of its group's gap that each area took up
    at_bound : whether a bound kept the area from its full adjustment
    """

    estimate: pd.Series
    share: pd.Series
    at_bound: pd.Series
    totals: pd.Series | float
    groups: Groups | None

    def rounded(self) -> pd.Series:
        """The estimates in whole units, which add up to the totals in whole units."""
        return whole_units(self.estimate, self.totals, self.groups)


def _matched(totals: pd.Series | float, groups: Groups | None) -> tuple[Any, np.ndarray | None]:
    """The totals of the groups that have areas, and each area's group, as the estimators take them."""
    if groups is None or not isinstance(totals, pd.Series):
        return totals, None
    return totals[totals.index.isin(groups)].to_dict(), groups.to_numpy()


def control(
    parts: pd.Series,
    totals: pd.Series | float,
    groups: Groups | None = None,
    *,
    method: Adjustment = "ratio",
    weights: ArrayLike | None = None,
    mse: ArrayLike | None = None,
    bounds: tuple[ArrayLike, ArrayLike] = (-np.inf, np.inf),
) -> Controlled:
    """Adjust areas so that each group adds up to its total.

    Parameters
    ----------
    parts : the areas' figures
    totals : one total, or each group's. A group with areas must have one, and any other is passed over.
    groups : each area's group, such as its state
    method, weights, mse, bounds : as in :func:`sae_platform.estimators.benchmark`
    """
    own_totals, labels = _matched(totals, groups)
    moved = benchmark(
        parts.to_numpy(), own_totals, labels, method=method, weights=weights, mse=mse, bounds=bounds
    )
    return Controlled(
        estimate=pd.Series(moved.estimate, parts.index),
        share=pd.Series(moved.share, parts.index),
        at_bound=pd.Series(moved.at_bound, parts.index),
        totals=totals,
        groups=groups,
    )


def whole_units(parts: pd.Series, totals: pd.Series | float, groups: Groups | None = None) -> pd.Series:
    """Round areas that already add up to their totals, so that they add up to the rounded totals."""
    whole_totals = totals.round() if isinstance(totals, pd.Series) else round(totals)
    own_totals, labels = _matched(whole_totals, groups)
    return pd.Series(round_to_totals(parts.to_numpy(), own_totals, labels), parts.index)
