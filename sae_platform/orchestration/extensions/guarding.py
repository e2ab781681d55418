"""Calling a team's functions so that a failure is a message with the file and the line."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import wraps
from typing import Any

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, RunError, listing
from sae_platform.warehouse import Contract

from ..step import Output


@contextmanager
def _located(function: Callable[..., Any], *allowed: type[Exception]) -> Iterator[None]:
    """The platform's own errors, and any that are ``allowed``, are raised on purpose and pass as they are."""
    original = inspect.unwrap(function)
    code = original.__code__
    if modules := original.__globals__.get("__sae_modules__"):
        modules.activate()  # for any import within the function
    try:
        yield
    except (InputError, RunError):
        raise
    except allowed:
        raise
    except (Exception, SystemExit) as error:
        frames = traceback.walk_tb(error.__traceback__)
        lines = [line for frame, line in frames if frame.f_code.co_filename == code.co_filename]
        raise RunError(
            f"{code.co_filename}, line {lines[-1] if lines else code.co_firstlineno}: "
            f"{function.__name__} failed with {type(error).__name__}: {error}"
        ) from None


def _require_function(function: object) -> None:
    if not callable(function) or not inspect.isfunction(inspect.unwrap(function)):
        raise InputError("A check or a table must be a plain function, with only one of these decorators.")


def guarded_check(function: Callable[..., Iterable[str]]) -> Callable[..., Iterable[str]]:
    """A function that returns False, or nothing, must not be taken to have found no fault."""
    _require_function(function)

    @wraps(function)
    def guarded(**values: Any) -> Iterator[str]:
        with _located(function, NothingToTest):
            faults = function(**values)
            if not isinstance(faults, Iterator | list | tuple):
                raise TypeError("a check must yield a phrase for each fault, or return a list of them")
            yield from map(str, faults)

    guarded.__doc__ = function.__doc__ or "It finds no fault."
    return guarded


def _require_columns(contract: Contract, rows: pd.DataFrame) -> None:
    present = [str(name) for name in rows.columns]
    declared = {name for column in contract.columns for name in column.instances(present)}
    if strays := declared ^ set(present):
        raise ValueError(f"its rows and the contract {contract.name} differ in {listing(sorted(strays))}")


def guarded_build(function: Callable[..., Any], contracts: Sequence[Contract]) -> Callable[..., Output]:
    """The function may also return a plain data frame."""
    _require_function(function)

    @wraps(function)
    def guarded(**values: Any) -> Output:
        with _located(function):
            output = function(**values)
            if isinstance(output, pd.DataFrame):
                output = Output([output])
            if not isinstance(output, Output) or len(output.tables) != len(contracts):
                raise TypeError("it must return a data frame, or an Output with one for each contract")
            for contract, rows in zip(contracts, output.tables, strict=True):
                if isinstance(rows, pd.DataFrame):
                    _require_columns(contract, rows)
            return output

    return guarded
