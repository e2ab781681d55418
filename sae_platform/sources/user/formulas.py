"""Arithmetic on a file's columns. A formula is only ever parsed, and never run as code."""

import ast
import re
import unicodedata
from collections.abc import Callable, Container
from typing import Any

import numpy as np
import pandas as pd

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "log": np.log,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "logit": lambda share: np.log(share / (1 - share)),
}
# R's I() only shields the arithmetic within it.
_AS_IS = "i"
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
_QUOTED = r"`([^`]+)`"
# A name may be in any script, with its vowel signs and joiners, which \w does not match.
_FOREIGN = r"[^\x00-\x7f\s]"
_WORD = re.compile(
    rf"{_QUOTED}|[0-9][0-9A-Za-z_.]*|(?P<name>(?:[A-Za-z_]|{_FOREIGN})(?:\w|{_FOREIGN})*)(?P<call>\s*\()?"
)


def column_key(name: str) -> str:
    """A column's name, whatever its case and spacing."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFC", name).strip().casefold())


def _parse(formula: str) -> tuple[ast.expr, dict[str, str]]:
    """The formula's tree, and the column that each name in it stands for."""
    columns: dict[str, str] = {}

    def stand_in(match: re.Match[str]) -> str:
        # A column's name need not be one that Python can parse, so a plain name takes its place.
        if match["call"]:
            return match[0].casefold()
        column = match[1] or match["name"]
        if column is None:
            return match[0]
        name = f"column_{len(columns)}"
        columns[name] = unicodedata.normalize("NFC", column).strip()
        return f" {name} "

    if len(formula) > _LONGEST or "#" in re.sub(_QUOTED, "", formula):
        raise ValueError(f"{_ALLOWED}, in at most {_LONGEST} characters")
    as_python = _WORD.sub(stand_in, formula).replace("^", "**").strip()
    try:
        tree = ast.parse(as_python, mode="eval")
    except SyntaxError:
        raise ValueError(_ALLOWED) from None
    return tree.body, columns


def _walk(formula: str, column: Callable[[str], Any]) -> Any:
    """Work a formula out. ``column`` gives the figures of a column from its name."""
    tree, columns = _parse(formula)

    def value(node: ast.AST) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return np.float64(number)
            case ast.Name(id=name) if name in columns:
                return column(columns[name])
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -value(operand)
            case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
                return _OPERATORS[type(operator)](value(left), value(right))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name in _FUNCTIONS:
                return _FUNCTIONS[name](value(argument))
            case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]) if name == _AS_IS:
                return value(argument)
        raise ValueError(_ALLOWED)

    with np.errstate(all="ignore"):
        return value(tree)


def spellings_of(*formulas: str) -> list[str]:
    """The columns that formulas name, each once and as it is spelt there. An empty formula names none."""
    names: list[str] = []

    def note(name: str) -> np.float64:
        names.append(name)
        return np.float64(1)

    for formula in filter(None, formulas):
        _walk(formula, note)
    return list(dict.fromkeys(names))


def columns_of(formula: str) -> list[str]:
    """The columns that a formula names. It raises ValueError if the formula is anything but arithmetic."""
    if not formula:
        raise ValueError(_ALLOWED)
    return [column_key(name) for name in spellings_of(formula)]


def _item(spelling: str, items: Container[str]) -> str:
    """Columns go by their keys, but for those such as n and N that only their spelling tells apart."""
    return spelling if spelling in items else column_key(spelling)


def items_of(formula: str, items: Container[str]) -> list[str]:
    """Which of the ``items`` of raw_figures, or of a table's columns, a formula uses."""
    return [_item(name, items) for name in spellings_of(formula)]


def evaluate(formula: str, table: pd.DataFrame) -> pd.Series:
    """A figure for each row: NaN where it has none, as for the log of zero or an empty formula."""
    if not formula:
        return pd.Series(np.nan, table.index, dtype=float)
    figures = _walk(formula, lambda name: table[_item(name, table.columns)].to_numpy(dtype=float))
    values = pd.Series(figures, table.index, dtype=float)
    return values.where(np.isfinite(values))


def taken_as_percentages(formula: str) -> set[str]:
    """The columns that a formula divides by 100."""
    if not formula:
        return set()
    tree, columns = _parse(formula)
    scaled = []
    for node in ast.walk(tree):
        match node:
            case (
                ast.BinOp(left=operand, op=ast.Div(), right=ast.Constant(value=100))
                | ast.BinOp(left=operand, op=ast.Mult(), right=ast.Constant(value=0.01))
                | ast.BinOp(left=ast.Constant(value=0.01), op=ast.Mult(), right=operand)
            ):
                scaled += [leaf.id for leaf in ast.walk(operand) if isinstance(leaf, ast.Name)]
    return {columns[name] for name in scaled if name in columns}


def is_read_as_number(heading: str, formula: str) -> bool:
    """Whether a heading such as 2023 or 2019-20 stands in a formula without backticks, but not as a power."""
    if not heading[:1].isdigit():
        return False
    bare = re.sub(rf"{_QUOTED}|(\^|\*\*)\s*[\d.]+", " ", formula)
    return bool(re.search(rf"(?<![\w.]){re.escape(heading)}(?![\w.])", bare))
