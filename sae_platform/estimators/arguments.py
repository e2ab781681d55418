"""Argument checks shared by the estimators, with errors in the statistician's words."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sae_platform.errors import InputError, listing, suggestion

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.intp]

# A column is a combination of others when less than this share of its length is its own.
_COLLINEAR = 1e-9
# Cholesky's method then loses about 3 of the 16 digits.
_WELL_CONDITIONED = 30


class EstimationError(InputError):
    """The data cannot support the estimate that was asked for.

    Every estimator raises it for an argument of the wrong shape, an impossible value, too few areas or
    collinear predictors. The message names the problem.

    Examples
    --------
    >>> from sae_platform.estimators import fay_herriot
    >>> try:
    ...     fay_herriot([1.0, 2.0, 3.0], [1.0, -1.0, 1.0])
    ... except EstimationError as error:
    ...     print(error)
    The sampling variance is negative at index 1.
    """


def vector(values: ArrayLike, name: str, size: int | None = None, *, missing: bool = False) -> Floats:
    """Copy one number per area. NaN is accepted only with ``missing``; infinity never."""
    array = np.array(values, dtype=np.float64)
    if array.ndim != 1 or (size is not None and array.size != size):
        wanted = "one value per area" if size is None else f"one value for each of {size} areas"
        raise EstimationError(f"{name} must have {wanted}, but its shape is {array.shape}.")
    refuse(np.isinf(array), f"{name} is infinite")
    if not missing:
        refuse(np.isnan(array), f"{name} is missing")
    return array


def refuse(wrong: Mask, problem: str) -> None:
    """Raise, naming the positions, if any value is wrong."""
    if wrong.any():
        raise EstimationError(f"{problem} at index {listing(np.flatnonzero(wrong))}.")


def require_choice(value: str, choices: Any, name: str) -> None:
    """Raise unless ``value`` belongs to the ``Literal`` type ``choices``."""
    if value not in get_args(choices):
        raise EstimationError(f"Unknown {name} {value!r}. {suggestion(value, get_args(choices))}")


def beside(*parts: Floats) -> Floats:
    """Put vectors and matrices side by side. Each column is contiguous, which is faster for tall matrices."""
    transposed = [np.atleast_2d(part.T) for part in parts]
    columns = sum(len(part) for part in transposed)
    rows = transposed[0].shape[1]
    return np.concatenate(transposed, out=np.empty((columns, rows))).T


def rows_of(values: Floats, chosen: Mask) -> Floats:
    """Return ``values[chosen]``, with each column contiguous, and with no copy if all rows are chosen."""
    return values if chosen.all() else values.T[..., chosen].T


def design_matrix(
    predictors: ArrayLike | None, size: int, names: Sequence[str] | None, intercept: bool = True
) -> tuple[Floats, tuple[str, ...]]:
    """Check the predictors of ``size`` areas, and return the (areas, terms) matrix and its terms' names."""
    if names is None and hasattr(predictors, "columns"):
        names = [str(column) for column in getattr(predictors, "columns")]  # noqa: B009
    matrix = np.empty((size, 0)) if predictors is None else np.array(predictors, dtype=np.float64)
    if matrix.ndim == 1:
        matrix = matrix[:, None]
    if matrix.ndim != 2 or len(matrix) != size:
        raise EstimationError(f"predictors must have one row for each of {size} areas, not {matrix.shape}.")
    if names is None:
        names = [f"x{number}" for number in range(1, matrix.shape[1] + 1)]
    terms = tuple(names)
    if len(terms) != matrix.shape[1]:
        raise EstimationError(f"There are {len(terms)} names for {matrix.shape[1]} predictors.")
    if not np.isfinite(matrix).all():
        for term, column in zip(terms, matrix.T, strict=True):
            refuse(~np.isfinite(column), f"Predictor {term} is missing or infinite")
    if intercept:
        matrix = beside(np.ones(size), matrix)
        terms = ("intercept", *terms)
    if not terms:
        raise EstimationError("The model needs an intercept or at least one predictor.")
    if len(set(terms)) < len(terms):
        raise EstimationError(f"Each term needs a name of its own, but the terms are {listing(terms, 20)}.")
    return matrix, terms


def _unit_columns(design: Floats) -> Floats:
    lengths = np.sqrt(np.einsum("ij,ij->j", design, design))
    return design / np.where(lengths > 0, lengths, 1.0)


def triangle(matrix: Floats) -> Floats:
    """The R of a QR decomposition, up to the signs of its rows.

    Cholesky's method is several times faster, but squares the rounding error, so it is used only where the
    columns are far from collinear.
    """
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        products = matrix.T @ matrix
        lengths = np.sqrt(np.diag(products))
        factor = np.linalg.cholesky(products / lengths / lengths[:, None]).T
        if lengths.min() > 1e-100 and np.abs(np.linalg.inv(factor)).max() < _WELL_CONDITIONED:
            return np.asarray(factor * lengths)
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def first_aliased(design: Floats) -> int | None:
    """The index of the first column that the columns before it reproduce, whatever their units, or None."""
    factor = triangle(design)
    aliased = np.flatnonzero(np.abs(np.diag(_unit_columns(factor))) < _COLLINEAR)
    return int(aliased[0]) if aliased.size else None


def require_estimable(design: Floats, terms: Sequence[str], spare: int, model: str) -> None:
    """Raise unless there are ``spare`` more areas than terms and no term repeats the others."""
    if len(design) < len(terms) + spare:
        raise EstimationError(
            f"Too few areas: {model} with {len(terms)} coefficient(s) needs at least {len(terms) + spare} "
            f"areas with a usable direct estimate, and there are {len(design)}. "
            "Add areas or use fewer predictors."
        )
    column = first_aliased(design)
    if column is None:
        return
    scaled = _unit_columns(design)
    coefficients = np.linalg.lstsq(scaled[:, :column], scaled[:, column], rcond=None)[0]
    others = [term for term, value in zip(terms, coefficients, strict=False) if abs(value) > 1e-7]
    cause = f"a linear combination of {listing(others)}" if others else "zero"
    raise EstimationError(
        f"The predictors are collinear: among the areas in the fit, {terms[column]} is {cause}. "
        f"Leave {terms[column]} out."
    )
