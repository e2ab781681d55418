"""Intervals, from the errors that the same estimate would have made at the last census."""

import numpy as np
import pandas as pd

from sae_platform.estimators.arguments import Floats
from sae_platform.estimators.postcensal_errors import ErrorModel, fit_error_model
from sae_platform.steps.raw.postcensal import base_census
from sae_platform.warehouse.contracts import amount

# The size classes of the paper's table 4.5.
SIZES = {"under 5,000": 0, "5,000 to 50,000": 5_000, "over 50,000": 50_000}
LEAST_TRIED = 20
SPREAD = ["relative_se", "relative_margin"]
SPREAD_COLUMNS = (
    amount("relative_se", "The standard error of its logarithm"),
    amount("relative_margin", "The 90% margin of its logarithm"),
)

_TERMS = ("constant", "one over size", "disagreement squared")
_LEAST_FOR_MODEL = LEAST_TRIED * len(_TERMS)


def size_class(population: pd.Series) -> pd.Series:
    """Each area's class of size."""
    return pd.cut(population, [*SIZES.values(), np.inf], labels=list(SIZES), right=False).astype(str)


def share_of_decade(year: int) -> float:
    """Errors are taken to build up like a random walk, so a year has this share of the trial's variance."""
    return (year - base_census(year)) / 10


def _terms(areas: pd.DataFrame, elapsed: float) -> Floats:
    """(areas, 3) what the variance is a sum of. The disagreement grows by itself as the decade goes on."""
    size = areas.estimate.where(areas.estimate > 0)
    return np.column_stack([np.full(len(areas), elapsed), elapsed / size, areas.disagreement**2])


class Trial:
    """What some areas' errors at the last census say of the errors of areas like them.

    Parameters
    ----------
    areas : each one's ``estimate`` for that census, its ``census`` count and any ``disagreement``
    kind : the setting ``intervals``
    """

    def __init__(self, areas: pd.DataFrame, kind: str) -> None:
        areas = areas.reindex(columns=["estimate", "census", "disagreement"]).astype(float)
        self.areas = areas[(areas.estimate > 0) & (areas.census > 0)]
        self.errors = (self.areas.estimate / self.areas.census).apply(np.log)
        self.kind = kind
        self.by_size = self._model(terms=2)
        self.by_size_and_disagreement = self._model(terms=3)

    def _model(self, terms: int) -> ErrorModel | None:
        values = _terms(self.areas, 1)[:, :terms]
        is_known = ~np.isnan(values).any(axis=1)
        if self.kind != "error_model" or is_known.sum() < _LEAST_FOR_MODEL:
            return None
        classes = pd.factorize(size_class(self.areas.estimate))[0]
        return fit_error_model(self.errors.to_numpy()[is_known], values[is_known], classes[is_known])

    def _by_class(self, estimate: pd.Series) -> pd.DataFrame:
        """The root mean square and the 90th percentile of the errors in each area's class.

        A class with too few errors takes those of all classes. If those are too few as well, both are empty.
        """
        spread = pd.DataFrame(np.nan, estimate.index, SPREAD)
        for size in SIZES:
            errors = self.errors[size_class(self.areas.census) == size].abs()
            if len(errors) < LEAST_TRIED:
                errors = self.errors.abs()
            if len(errors) >= LEAST_TRIED:
                spread.loc[size_class(estimate) == size] = [np.sqrt((errors**2).mean()), errors.quantile(0.9)]
        return spread

    def spread(self, areas: pd.DataFrame, elapsed: float) -> pd.DataFrame:
        """The ``SPREAD`` of areas with an ``estimate`` and any ``disagreement``, after part of a decade."""
        areas = areas.reindex(columns=["estimate", "disagreement"]).astype(float)
        if self.by_size is None:
            return self._by_class(areas.estimate) * np.sqrt(elapsed)
        terms = _terms(areas, elapsed)
        spread = self.by_size.spread(terms[:, :2])
        if self.by_size_and_disagreement is not None:
            has_disagreement = areas.disagreement.notna().to_numpy()
            spread[has_disagreement] = self.by_size_and_disagreement.spread(terms[has_disagreement])
        return pd.DataFrame(spread, areas.index, SPREAD)

    def notes(self, what: str) -> list[str]:
        """A sentence if the error model was wanted, and the classes had to stand in for it."""
        if self.kind == "error_model" and LEAST_TRIED <= len(self.errors) < _LEAST_FOR_MODEL:
            return [
                f"Only {len(self.errors)} {what} could be tried at the last census, which is too few for the "
                "error model. Their intervals go by classes of size."
            ]
        return []

    def figures(self) -> dict[str, float]:
        """The coefficients of the squared margin after ten years."""
        model = self.by_size_and_disagreement or self.by_size
        if model is None:
            return {}
        coefficients = model.coefficients * model.margin_multiple**2
        return {
            f"squared margin: {term}": float(value) for term, value in zip(_TERMS, coefficients, strict=False)
        }


def sums_with_spread(parts: pd.DataFrame, groups: pd.Series, correlation: pd.Series | float) -> pd.DataFrame:
    """Each group's ``estimate`` and ``SPREAD``, if any two of its parts' errors have the same correlation.

    A figure is empty if that of any part is, but a part with no people needs no error.
    """
    total = parts.estimate.groupby(groups).sum(skipna=False)
    sums = total.to_frame()
    for column in SPREAD:
        in_people = (parts[column] * parts.estimate).mask(parts.estimate == 0, 0)
        if_apart = (in_people**2).groupby(groups).sum(skipna=False)
        if_together = in_people.groupby(groups).sum(skipna=False) ** 2
        variance = (1 - correlation) * if_apart + correlation * if_together
        sums[column] = variance**0.5 / total.where(total > 0)
    return sums
