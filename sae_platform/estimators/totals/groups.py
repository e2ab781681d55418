"""Pairing areas with the totals of their groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sae_platform.errors import listing
from sae_platform.estimators.arguments import EstimationError, Floats, Index, vector
from sae_platform.estimators.labels import coded

Totals = float | Mapping[Any, float]


def match_groups(totals: Totals, groups: ArrayLike | None, size: int) -> tuple[list[Any], Index, Floats]:
    """Return the groups' sorted labels, each of ``size`` areas' place among them, and each group's total.

    Every group must have a total, and every total must have a group.
    """
    if hasattr(totals, "to_dict"):
        series: Any = totals
        if not series.index.is_unique:
            raise EstimationError("A group has more than one total.")
        totals = series.to_dict()
    if not isinstance(totals, Mapping):
        if groups is not None:
            raise EstimationError("With groups, totals must map each group to its total.")
        return ["all"], np.zeros(size, dtype=np.intp), vector([totals], "The total")
    if groups is None or np.shape(groups) != (size,):
        raise EstimationError(f"With several totals, groups must have a label for each of {size} areas.")
    unique, group = coded(groups, "groups", size)
    labels = unique.tolist()
    lacking = [label for label in labels if label not in totals]
    if lacking:
        raise EstimationError(f"There is no total for group {listing(lacking)}.")
    empty = set(totals) - set(labels)
    if empty:
        raise EstimationError(f"Group {listing(sorted(empty))} has a total but no areas.")
    return labels, group, vector([totals[label] for label in labels], "The total")
