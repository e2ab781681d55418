"""Arithmetic on a file's columns. A formula is only ever parsed, and never run as code."""

import ast
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "logit": lambda p: np.log(p / (1 - p)),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
_LONGEST = 300
_ALLOWED = (
    f"write columns and numbers with + - * / ^, brackets and {', '.join(_FUNCTIONS)}. "
    "Put `backticks` around a column with spaces or signs"
)


def column_key(name: str) -> str:
    """A column's name, whatever its case and spacing."""
    return re.sub(r"[\s_]+", "_", name.strip().casefold())


def _walk(formula: str, column: Callable[[str], Any]) -> Any:
    quoted: list[str] = []

    def quote(match: re.Match[str]) -> str:
        quoted.append(match[1])
        return f" _{len(quoted)}_ "

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number) if not isinstance(number, bool):
                return np.float64(number)
            case ast.Name(id=name):
                own = {f"_{place}_": text for place, text in enumerate(quoted, 1)}
                return column(column_key(own.get(name, name)))
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -value(operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](value(argument))
        raise ValueError(_ALLOWED)

    if len(formula) > _LONGEST or "#" in re.sub(r"`[^`]+`", "", formula):
        raise ValueError(f"{_ALLOWED}, in at most {_LONGEST} characters")
    try:
        tree = ast.parse(re.sub(r"`([^`]+)`", quote, formula).replace("^", "**").strip(), mode="eval")
    except SyntaxError:
        raise ValueError(_ALLOWED) from None
    with np.errstate(all="ignore"):
        return value(tree.body)


def columns_of(formula: str) -> list[str]:
    """The columns that a formula names. It raises ValueError if the formula is anything but arithmetic."""
    names: list[str] = []

    def note(name: str) -> np.float64:
        names.append(name)
        return np.float64(1)

    _walk(formula, note)
    return names


def evaluate(formula: str, table: pd.DataFrame) -> pd.Series:
    """A figure for each row: NaN where it has none, as for the log of zero or an empty formula."""
    values = pd.Series(
        _walk(formula, lambda name: table[name].to_numpy(dtype=float)) if formula else np.nan,
        table.index,
        dtype=float,
    )
    return values.where(np.isfinite(values))
