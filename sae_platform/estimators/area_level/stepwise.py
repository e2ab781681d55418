"""Fay-Herriot models whose terms are chosen by forward selection (Weidman et al. 2008)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_platform.estimators.arguments import Floats, Mask

from .fay_herriot import FayHerriotFit, fay_herriot
from .model_variance import Method
from .selection import forward_selection, term_cost


@dataclass(frozen=True)
class StepwiseModel:
    """A fit to some or all of the areas.

    Attributes
    ----------
    covers : (all areas,) the areas that the model is for, with or without a sample
    candidates : the number of terms that it could choose from
    fit : the empirical Bayes fit, which has a row for each area that it covers
    """

    covers: Mask
    candidates: int
    fit: FayHerriotFit

    @property
    def selected(self) -> int:
        """The number of terms that were chosen, besides the intercept."""
        return len(self.fit.terms) - 1

    @property
    def r_squared(self) -> float:
        """That of an ordinary regression of the direct estimates on the terms, as in the paper's table 3."""
        direct = self.fit.direct[self.fit.in_fit]
        design = self.fit.design[self.fit.in_fit]
        if direct.var() == 0:
            return 0.0
        residual = direct - design @ np.linalg.lstsq(design, direct)[0]
        return float(np.clip(1 - residual.var() / direct.var(), 0, 1))

    def full_bayes(self) -> FayHerriotFit:
        """The same terms, averaged over the posterior of the model variance."""
        fit = self.fit
        predictors = fit.design[:, 1:] if self.selected else None
        return fay_herriot(fit.direct, fit.sampling_variance, predictors, method="bayes")

    def deviance(self, areas: Mask) -> float:
        """Minus twice the log-likelihood of some areas, which an (all areas,) mask picks."""
        wanted = areas[self.covers] & self.fit.in_fit
        variance = self.fit.model_variance + self.fit.sampling_variance[wanted]
        return float(np.sum(np.log(variance) + self.fit.standardized_residuals[wanted] ** 2))

    def improves_on(self, wider: "StepwiseModel") -> bool:
        """Whether it fits its areas better than a model of more areas does, by what its parameters cost.

        One with a model variance of 0 never does: it fits well mostly by luck, and its intervals are too
        narrow.
        """
        if self.fit.at_boundary:
            return False
        areas = int(self.fit.in_fit.sum())
        # The intercept and the model variance each cost Schwarz's penalty.
        penalty = 2 * np.log(areas) + self.selected * term_cost(areas, self.candidates)
        return bool(self.deviance(self.covers) + penalty < wider.deviance(self.covers))


def fit_stepwise(
    direct: Floats,
    variance: Floats,
    candidates: Floats,
    covers: Mask,
    *,
    names: Sequence[str],
    most_terms: int,
    assumed_variance: float,
    method: Method,
) -> StepwiseModel:
    """Choose terms by weighted forward selection, and fit them by empirical Bayes.

    Parameters
    ----------
    direct, variance : (all areas,) the direct estimates and their sampling variances; NaN with no sample
    candidates : (all areas, terms) the terms to choose from
    covers : (all areas,) the areas to model
    names : the candidates' names
    most_terms : the most that may be chosen
    assumed_variance : what stands in for the model variance while areas are weighted by their precision
    method : how the model variance is then estimated
    """
    sampled = covers & ~np.isnan(direct)
    precision = 1 / (assumed_variance + variance[sampled])
    chosen = forward_selection(direct[sampled], candidates[sampled], precision, most_terms)
    predictors = candidates[covers][:, chosen] if chosen else None
    chosen_names = [names[place] for place in chosen] or None
    fit = fay_herriot(direct[covers], variance[covers], predictors, names=chosen_names, method=method)
    return StepwiseModel(covers, candidates.shape[1], fit)
