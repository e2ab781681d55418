"""What every kind of area-level model is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.estimators import FayHerriotFit, ModelFit
from sae_platform.estimators.area_level.sum_errors import Linearised
from sae_platform.estimators.arguments import Floats, Mask, first_aliased
from sae_platform.warehouse import Table

from .flags import AreaFlag

if TYPE_CHECKING:
    from scipy.sparse import coo_array

FULL = "full"


@dataclass(frozen=True)
class ModelTables:
    """The stored tables that models are fitted to, with all their areas and years.

    They are direct_areas, direct_predictors, smoothed_variances and, if the kind needs it, direct_neighbours.
    """

    areas: Table
    predictors: Table
    smoothed: Table
    neighbours: Table | None = None


@dataclass(frozen=True)
class Problem:
    """The areas that have one set of predictors. Every frame has a row for each of them.

    Attributes
    ----------
    name : ``full``, or the predictors that are done without
    areas, sampled : their rows of direct_areas and of smoothed_variances
    design, errors : the predictors, and the variances of the predictors' own errors
    serves : the areas that have no further predictor, and so take their estimate from this fit
    hidden : the areas whose samples the fit must not see
    tables : what these rows were taken from, for a kind that also needs earlier years or neighbours
    """

    name: str
    areas: pd.DataFrame
    sampled: pd.DataFrame
    design: pd.DataFrame
    errors: pd.DataFrame
    serves: Mask
    hidden: Mask
    tables: ModelTables

    @property
    def direct(self) -> pd.Series:
        """The direct estimates that the fit may use, on the model's scale."""
        return self.sampled.direct.where(self.sampled.variance.notna() & ~self.hidden)

    def neighbour_weights(self) -> "coo_array":
        """The weight of each area's neighbours, as a sparse matrix of the shape (areas, areas)."""
        from scipy.sparse import coo_array

        assert self.tables.neighbours is not None
        codes = self.areas.index
        pairs = self.tables.neighbours.frame()
        pairs = pairs[pairs.geoid.isin(codes) & pairs.neighbour.isin(codes)]
        rows = codes.get_indexer(pd.Index(pairs.geoid))
        columns = codes.get_indexer(pd.Index(pairs.neighbour))
        return coo_array((pairs.weight, (rows, columns)), shape=(len(codes), len(codes)))

    def hiding(self, hidden: Mask) -> "Problem":
        """The same without some samples, and without any predictor that only they could estimate."""
        fewer = replace(self, hidden=hidden)
        seen = (fewer.direct.notna() & (self.sampled.variance > 0)).to_numpy()
        design = self.design
        while seen.sum() > design.shape[1]:
            aliased = first_aliased(np.column_stack([np.ones(seen.sum()), design[seen]]))
            if aliased is None:
                break
            design = design.drop(columns=design.columns[aliased - 1])
        return replace(fewer, design=design, errors=self.errors[design.columns])


@dataclass(frozen=True)
class AreaModel:
    """A fit to a problem's areas. Its arrays are for the rate, whatever the scale of ``fit``.

    Attributes
    ----------
    sampling_variance : of the direct rate, as the model takes it; NaN where it has none
    covariance : of the estimate's error with the direct rate's
    regression_sd : how far an area strays from the regression, on the model's scale
    brown_statistic : the sum of ``(direct - estimate)**2 / (sampling variance + mse)``
    tails : for the areas that were hidden, the chances of a direct estimate below their own, and at most it
    flags : the areas that carry each of the model's flags
    plain : the Fay-Herriot fit of the same areas, if the model is of that family
    """

    problem: Problem
    fit: ModelFit
    in_fit: Mask
    rate: Floats
    mse: Floats
    sampling_variance: Floats
    covariance: Floats
    regression_sd: Floats
    brown_statistic: float
    linearised: Linearised
    tails: Callable[[], tuple[Floats, Floats]]
    flags: dict[AreaFlag, Mask]
    notes: list[str] = field(default_factory=list)
    plain: FayHerriotFit | None = None
