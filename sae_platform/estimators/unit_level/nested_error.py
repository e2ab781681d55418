"""The nested-error model of Battese, Harter and Fuller, for data on sampled units."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import minimize_scalar

from sae_platform.estimators.arguments import (
    EstimationError,
    Floats,
    design_matrix,
    refuse,
    require_choice,
    require_estimable,
    vector,
)
from sae_platform.estimators.labels import coded, in_one_order, require_one_order

UnitMethod = Literal["reml", "ml", "fitting_of_constants"]


@dataclass(frozen=True)
class AreaMeans:
    """Predicted means of areas, as ``NestedErrorFit.predict`` returns them.

    Attributes
    ----------
    estimate : ndarray, shape (areas,)
        The predicted mean of each area.
    mse : ndarray, shape (areas,)
        Its mean squared error, ``g1 + g2 + 2*g3``. Under ``ml`` it also has a term for the bias of the two
        variances.
    random_effect : ndarray, shape (areas,)
        The predicted effect u, which is 0 for an area with no sample.
    direct_weight : ndarray, shape (areas,)
        The weight on the area's own mean residual in that effect.
    g1 : ndarray, shape (areas,)
        The mean squared error if all parameters were known.
    g2 : ndarray, shape (areas,)
        What estimating the coefficients adds.
    g3 : ndarray, shape (areas,)
        What estimating the two variances adds.

    Examples
    --------
    >>> from sae_platform.estimators import nested_error
    >>> fit = nested_error([1.0, 3.0, 5.0, 7.0, 9.0, 11.0], ["a", "a", "b", "b", "c", "c"])
    >>> fit.predict(["a", "z"]).random_effect.round(2)
    array([-3.75,  0.  ])
    """

    estimate: Floats
    mse: Floats
    random_effect: Floats
    direct_weight: Floats
    g1: Floats = field(repr=False)
    g2: Floats = field(repr=False)
    g3: Floats = field(repr=False)


@dataclass(frozen=True)
class NestedErrorFit:
    """A fitted unit-level model, as ``nested_error`` returns it.

    Attributes
    ----------
    method : str
        How the two variances were estimated.
    terms : tuple of str
        The names of the coefficients.
    coefficients : ndarray, shape (terms,)
        The estimate of beta.
    coefficient_covariance : ndarray, shape (terms, terms)
        The covariance of that estimate.
    model_variance : float
        The variance of the areas' effects u.
    unit_variance : float
        The variance of the units' own errors e.
    log_likelihood : float
        The ordinary log-likelihood at the fit.
    restricted_log_likelihood : float
        The restricted (REML) log-likelihood at the fit.
    areas : ndarray, shape (areas,)
        The labels of the sampled areas, in sorted order.
    sample_sizes : ndarray, shape (areas,)
        Their numbers of sampled units.
    sample_means : ndarray, shape (areas, terms + 1)
        Their sample means of each term, and last of the response.

    Examples
    --------
    >>> from sae_platform.estimators import nested_error
    >>> fit = nested_error([1.0, 3.0, 5.0, 7.0, 9.0, 11.0], ["a", "a", "b", "b", "c", "c"])
    >>> fit.areas.tolist(), fit.sample_sizes
    (['a', 'b', 'c'], array([2., 2., 2.]))
    """

    method: UnitMethod
    terms: tuple[str, ...]
    coefficients: Floats
    coefficient_covariance: Floats = field(repr=False)
    model_variance: float
    unit_variance: float
    log_likelihood: float
    restricted_log_likelihood: float
    areas: NDArray[Any] = field(repr=False)
    sample_sizes: Floats = field(repr=False)
    sample_means: Floats = field(repr=False)
    _variance_covariance: Floats = field(repr=False)
    _variance_bias: Floats = field(repr=False)

    @property
    def coefficient_se(self) -> Floats:
        """The coefficients' standard errors."""
        return np.sqrt(np.diag(self.coefficient_covariance))

    def summary(self) -> str:
        """The fit as a few lines of text."""
        width = max(map(len, self.terms))
        rows = zip(self.terms, self.coefficients, self.coefficient_se, strict=True)
        return "\n".join(
            [
                f"Nested error ({self.method}): {self.sample_sizes.sum():,.0f} units, "
                f"{self.areas.size:,} areas",
                f"model variance {self.model_variance:.6g}, unit variance {self.unit_variance:.6g}",
                *(f"{term:{width}} {value:13.6g} {se:13.6g}" for term, value, se in rows),
            ]
        )

    @in_one_order
    def predict(
        self,
        areas: ArrayLike,
        predictor_means: ArrayLike | None = None,
        *,
        population_sizes: ArrayLike | None = None,
    ) -> AreaMeans:
        """Predict each area's mean, ``X @ beta + u``, with Prasad and Rao's mean squared error.

        An area with n sampled units has ``u = C * (its mean residual)``, where
        ``C = n * model_variance / (n * model_variance + unit_variance)``. So an area with no sample has
        ``u = 0``.

        Parameters
        ----------
        areas : array-like, shape (areas,)
            The areas' labels as in the fit, in any order.
        predictor_means : array-like, shape (areas, predictors), optional
            The predictors' means X over each area's whole population, not over its sample.
        population_sizes : array-like, shape (areas,), optional
            The number of units in each area. With these, the mean of the finite population is predicted, and
            the sampled units count as observed.

        Returns
        -------
        means : AreaMeans
            The ``estimate`` and its ``mse``, with their parts, each of shape (areas,).
        """
        labels = np.asarray(areas)
        if (labels.dtype.kind in "iuf") != (self.areas.dtype.kind in "iuf"):
            raise EstimationError(
                "The areas are numbers in one of the fit and the prediction, and text in the other."
            )
        means, terms = design_matrix(predictor_means, labels.size, None)
        if len(terms) != len(self.terms):
            raise EstimationError(
                f"predictor_means must have {len(self.terms) - 1} column(s), as the fit has."
            )
        if hasattr(predictor_means, "columns"):
            require_one_order(terms[1:], self.terms[1:], "The columns of predictor_means and the fit")
        for name, given in {"predictor_means": predictor_means, "population_sizes": population_sizes}.items():
            if hasattr(given, "axes") and set(rows := getattr(given, "index")) == set(labels):  # noqa: B009
                require_one_order(rows, labels, f"The rows of {name} and the areas")
        places = {label: place for place, label in enumerate(self.areas.tolist())}
        place = np.array([places.get(label, -1) for label in labels.tolist()], dtype=np.intp)
        n = np.where(place < 0, 0, self.sample_sizes[place])
        sample_x, sample_y = self.sample_means[place, :-1], self.sample_means[place, -1]
        size = np.full(n.size, np.inf)
        if population_sizes is not None:
            size = vector(population_sizes, "population_sizes", n.size)
            refuse(size < np.maximum(n, 1), "The population is empty or smaller than its sample")
        between, within = self.model_variance, self.unit_variance
        total = within + n * between
        weight, unseen = n * between / total, 1 - n / size
        residual = sample_y - sample_x @ self.coefficients
        taken = 1 - unseen * (1 - weight)
        lever = means - taken[:, None] * sample_x
        contrast = np.array([within, -between])
        g1 = unseen**2 * between * (1 - weight) + unseen * within / size
        g2 = np.einsum("ij,jk,ik->i", lever, self.coefficient_covariance, lever)
        g3 = unseen**2 * n * (contrast @ self._variance_covariance @ contrast) / total**3
        slopes = unseen**2 * np.array([(1 - weight) ** 2, n * (between / total) ** 2])
        mse = g1 + g2 + 2 * g3 - self._variance_bias @ slopes
        estimate = means @ self.coefficients + taken * residual
        return AreaMeans(estimate, mse, weight * residual, weight, g1, g2, g3)


class _Sample:
    """The units, reduced to each area's means and the scatter about them."""

    def __init__(self, columns: Floats, area: NDArray[np.intp]) -> None:
        self.units, self.terms = len(columns), columns.shape[1] - 1
        self.sizes = np.bincount(area).astype(np.float64)
        self.means = (
            np.column_stack([np.bincount(area, column) for column in columns.T]) / self.sizes[:, None]
        )
        centred, lengths = columns - self.means[area], np.linalg.norm(columns, axis=0)
        self._scatter = np.linalg.qr(centred, mode="r")
        # A term that is constant within areas has only rounding noise left, which must not count as a column.
        basis, values, _ = np.linalg.svd(centred[:, :-1] / lengths[:-1], full_matrices=False)
        basis = basis[:, values > 1e-10]
        self.within_squares = float(np.sum((centred[:, -1] - basis @ (basis.T @ centred[:, -1])) ** 2))
        self.within_freedom = self.units - self.sizes.size - basis.shape[1]
        self.is_exact = self.within_squares <= (1e-10 * lengths[-1]) ** 2

    def triangle(self, ratio: float) -> Floats:
        """R of the generalised least squares problem, when the two variances have this ratio."""
        weights = np.sqrt(self.sizes / (1 + self.sizes * ratio))
        return np.asarray(np.linalg.qr(np.vstack([self._scatter, weights[:, None] * self.means]), mode="r"))

    def deviance(self, ratio: float, restricted: bool, within: float | None = None) -> float:
        """-2 log-likelihood, by default at the best unit variance for the ratio."""
        diagonal, count = np.diag(self.triangle(ratio)) ** 2, self.units - self.terms * restricted
        within = diagonal[-1] / count if within is None else within
        spread = np.log1p(self.sizes * ratio).sum() + restricted * np.log(diagonal[:-1]).sum()
        return float(count * np.log(2 * np.pi * within) + spread + diagonal[-1] / within)


def _by_constants(sample: _Sample) -> tuple[float, float, Floats]:
    """Henderson's method 3, and the covariance of the two variances as Prasad and Rao give it."""
    n, freedom, spare = sample.sizes, sample.within_freedom, sample.units - sample.terms
    triangle = sample.triangle(0)
    sums = (n[:, None] * sample.means[:, :-1]) @ np.linalg.inv(triangle[:-1, :-1])
    leverage = (sums**2).sum(axis=1)
    first, second = sample.units - leverage.sum(), n @ n - 2 * n @ leverage + np.sum((sums.T @ sums) ** 2)
    within = sample.within_squares / freedom
    between = max(float((triangle[-1, -1] ** 2 - spare * within) / first), 0.0)
    own = (spare - freedom) * spare * within**2 / freedom + second * between**2 + 2 * first * within * between
    both = -(spare - freedom) * within**2 / (first * freedom)
    return between, within, 2 * np.array([[own / first**2, both], [both, within**2 / freedom]])


def _by_likelihood(sample: _Sample, restricted: bool) -> tuple[float, float, Floats]:
    """The highest peak, and the inverse information of the two variances."""
    grid = np.concatenate([[0], np.geomspace(1e-4 / sample.sizes.max(), 1e12, 80)])
    heights = [sample.deviance(ratio, restricted) for ratio in grid]
    best = int(np.argmin(heights))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, grid.size - 1)]
    found = minimize_scalar(
        sample.deviance, bounds=(low, high), args=(restricted,), options={"xatol": 1e-10 * high}
    )
    ratio = float(found.x) if found.fun < heights[0] - 1e-10 else 0.0
    within = float(sample.triangle(ratio)[-1, -1] ** 2 / (sample.units - sample.terms * restricted))
    n, weight = sample.sizes, 1 / (1 + sample.sizes * ratio) ** 2
    information = np.array([[n**2 @ weight, n @ weight], [n @ weight, np.sum(n - 1 + weight)]])
    return ratio * within, within, 2 * within**2 * np.linalg.inv(information)


@in_one_order
def nested_error(
    values: ArrayLike,
    areas: ArrayLike,
    predictors: ArrayLike | None = None,
    *,
    method: UnitMethod = "reml",
    names: Sequence[str] | None = None,
) -> NestedErrorFit:
    """Fit the nested-error model of Battese, Harter and Fuller to data on sampled units.

    The model is ``y = x @ beta + u + e``, with an effect u for each area and an error e for each unit. The
    sample is taken as self-weighting within areas. There is always an intercept.

    Parameters
    ----------
    values : array-like, shape (units,)
        The response y.
    areas : array-like, shape (units,)
        The label of each unit's area.
    predictors : array-like, shape (units, predictors), optional
        The predictors x. By default the model has an intercept alone.
    method : str, default "reml"
        How the variances of u and e are estimated: by restricted maximum likelihood (``reml``), by maximum
        likelihood (``ml``), or by Henderson's method 3 (``fitting_of_constants``).
    names : sequence of str, length predictors, optional
        The predictors' names. By default they are a data frame's columns, or x1, x2 and so on.

    Returns
    -------
    fit : NestedErrorFit
        The two variances, and ``coefficients`` of shape (terms,). Its method ``predict`` gives the areas'
        means.

    References
    ----------
    - Battese, G. E., Harter, R. M. and Fuller, W. A. (1988). An error-components model for prediction of
      county crop areas using survey and satellite data. Journal of the American Statistical Association 83,
      28-36.
    - Prasad, N. G. N. and Rao, J. N. K. (1990). The estimation of the mean squared error of small-area
      estimators. Journal of the American Statistical Association 85, 163-171.
    - Datta, G. S. and Lahiri, P. (2000). A unified measure of uncertainty of estimated best linear unbiased
      predictors in small area estimation problems. Statistica Sinica 10, 613-627.

    Examples
    --------
    >>> fit = nested_error([1.0, 3.0, 5.0, 7.0, 9.0, 11.0], ["a", "a", "b", "b", "c", "c"])
    >>> round(fit.model_variance, 4), round(fit.unit_variance, 4)
    (15.0, 2.0)
    >>> fit.predict(["a", "z"]).estimate.round(3)
    array([2.25, 6.  ])
    """
    require_choice(method, UnitMethod, "method")
    y = vector(values, "values")
    if np.shape(areas) != y.shape:
        raise EstimationError(f"areas must have a label for each of {y.size} units.")
    design, terms = design_matrix(predictors, y.size, names)
    require_estimable(design, terms, 2, "a nested-error fit")
    labels, area = coded(areas, "areas", y.size)
    sample = _Sample(np.column_stack([design, y]), area)
    if sample.within_freedom < 1 or sample.is_exact:
        raise EstimationError(
            "The unit variance cannot be estimated: within areas, the predictors leave nothing unexplained. "
            "More areas need two or more units."
        )
    if y.size - len(terms) <= sample.within_freedom:
        raise EstimationError("The model variance cannot be estimated: more areas need a sample.")
    if method == "fitting_of_constants":
        between, within, spread = _by_constants(sample)
    else:
        between, within, spread = _by_likelihood(sample, method == "reml")
    triangle = sample.triangle(between / within)
    factor = np.linalg.inv(triangle[:-1, :-1])
    covariance = within * factor @ factor.T
    bias = np.zeros(2)
    if method == "ml":  # Datta and Lahiri (2000)
        x, n = sample.means[:, :-1], sample.sizes
        toward_between = np.einsum("ij,jk,ik->i", x, covariance, x) @ (n / (within + n * between)) ** 2
        toward_within = (len(terms) - between * toward_between) / within
        bias = -0.5 * spread @ np.array([toward_between, toward_within])
    return NestedErrorFit(
        method,
        terms,
        factor @ triangle[:-1, -1],
        covariance,
        between,
        within,
        -0.5 * sample.deviance(between / within, False, within),
        -0.5 * sample.deviance(between / within, True, within),
        labels,
        sample.sizes,
        sample.means,
        spread,
        bias,
    )
