"""Giving a shared function the names that one program knows it by."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def renamed(
    function: Callable[..., Result], name: str, description: str, **new_names: str
) -> Callable[..., Result]:
    """The same function under another name and description, with some of its parameters renamed.

    A step or a check is given the tables and inputs that its parameters name. One that is written for
    several inputs therefore needs a copy for each. ``new_names`` has the new name of each such parameter.
    """
    names = {old: new_names.get(old, old) for old in inspect.signature(function).parameters}

    def copy(**arguments: object) -> Result:
        return function(**{old: arguments[new] for old, new in names.items()})

    copy.__name__ = name
    copy.__doc__ = description
    parameters = [inspect.Parameter(new, inspect.Parameter.KEYWORD_ONLY) for new in names.values()]
    vars(copy)["__signature__"] = inspect.Signature(parameters)
    vars(copy)["__wrapped__"] = function  # so that a link to the code leads to it
    return copy
