"""Printing. Text from files is never taken as markup."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

# Wrapping takes about a second for each thousand rows.
_MOST_WRAPPED = 200
# In a log, one long cell would otherwise draw a rule that wraps many times.
_WIDEST_RULE = 100
_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def _cell(value: object) -> str:
    if value is None or value != value:  # NaN
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if value.is_integer() or abs(value) >= 1e6 else f"{value:,.6g}"
    return str(value)


def _aligned(rows: list[list[str]], numeric: list[bool]) -> str:
    rows = [[_CONTROL.sub(" ", text) for text in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(text: str, width: int, right: bool) -> str:
        space = " " * (width - cell_len(text))
        return space + text if right else text + space

    head, *lines = ("   ".join(map(padded, row, widths, numeric)).rstrip() for row in rows)
    return "\n".join([head, "─" * (sum(widths) + 3 * len(widths) - 3), *lines])


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a table. A short one wraps to fit a terminal."""
    rows = list(rows)
    numeric = [any(isinstance(row[place], int | float) for row in rows) for place in range(len(header))]
    if len(rows) > _MOST_WRAPPED:
        print(_aligned([list(header), *([_cell(value) for value in row] for row in rows)], numeric))
        return
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for place, name in enumerate(header):
        grid.add_column(Text(name), justify="right" if numeric[place] else "left", overflow="fold")
    for row in rows:
        grid.add_row(*(Text(_cell(value)) for value in row))
    console = Console(width=None if sys.stdout.isatty() else 10_000)
    with console.capture() as captured:
        console.print(grid)
    head, rule, *lines = (line.rstrip() for line in captured.get().splitlines())
    if not sys.stdout.isatty():
        rule = rule[: max(cell_len(head), _WIDEST_RULE)]
    print("\n".join([head, rule, *lines]))


def frame(rows: Any) -> None:
    """Print a data frame."""
    table([str(name) for name in rows.columns], rows.to_dict("split")["data"])


def as_json(value: object) -> None:
    """Print JSON."""
    print(json.dumps(value, indent=2, allow_nan=False, default=str))


@contextmanager
def progress(what: str) -> Iterator[Callable[[str], None]]:
    """A line on a terminal that says what is being done. Elsewhere, only its start is printed."""
    console = Console(stderr=True)
    if not console.is_terminal:
        print(f"{what} ...", file=sys.stderr, flush=True)
    with console.status(Text(what)) as status:
        yield lambda doing: status.update(Text(f"{what}: {doing}"))
