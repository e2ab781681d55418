"""Estimators go by position. Labelled arguments, such as pandas's, must therefore be in one order."""

import inspect
from collections.abc import Callable, Iterator
from functools import wraps
from itertools import combinations
from typing import Any, ParamSpec, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .arguments import EstimationError, Index, refuse

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
# These are looked up by their labels.
_BY_GROUP = ("totals", "total_variance")


def require_one_order(first: Any, second: Any, what: str) -> None:
    """Raise if two lists of labels have any in common, but differ. Unrelated ones say nothing of order."""
    if first is not second and len(first) == len(second):
        ours, theirs = np.asarray(first, dtype=object).tolist(), np.asarray(second, dtype=object).tolist()
        if ours != theirs and not set(ours).isdisjoint(theirs):
            raise EstimationError(
                f"{what} are labelled differently, and would be paired by position. Put them in one order "
                "with reindex, or pass plain arrays."
            )


def _labelled(arguments: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name, value in arguments.items():
        is_tables = isinstance(value, list | tuple) and name == "predictors"
        for each in value if is_tables else [value]:
            if hasattr(each, "axes") and name not in _BY_GROUP:
                yield name, each


def in_one_order(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Refuse a call whose pandas arguments have their rows, or the same columns, in different orders."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*args: _Arguments.args, **kwargs: _Arguments.kwargs) -> _Result:
        given = list(_labelled(dict(zip(signature.parameters, args, strict=False)) | kwargs))
        for (name, first), (other, second) in combinations(given, 2):
            if not first.index.equals(second.index):
                require_one_order(first.index, second.index, f"The rows of {name} and {other}")
            if first.ndim == second.ndim == 2 and name != other and set(first) == set(second):
                require_one_order(first.columns, second.columns, f"The columns of {name} and {other}")
        return function(*args, **kwargs)

    return checked


def coded(labels: ArrayLike | None, name: str, size: int) -> tuple[np.ndarray, Index]:
    """The distinct labels, sorted, and each row's place among them."""
    values = np.asarray(labels)
    if values.shape != (size,):
        raise EstimationError(f"{name} must have one label for each of {size} rows.")
    try:
        distinct, places = np.unique(values, return_inverse=True)
    except TypeError:
        raise EstimationError(f"{name} has a missing label, or mixes numbers and text.") from None
    refuse((distinct != distinct)[places], f"{name} is missing")
    return distinct, places
