"""The table as data.census.gov shows it, which its CSV button saves: a row per line, and columns per area.

Its areas have names and no codes, so only the states and the nation can be told. Its lines have no numbers,
so they are counted from the top.
"""

import re
from typing import NamedTuple

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, STATES, Level, level_of
from sae_platform.sources.areas import OTHER
from sae_platform.sources.decoder import Cells, Location, Need, Reader, head_text, normal, open_table
from sae_platform.sources.extract import Extract

from .lines import Lines

_LABEL = Need("Label (Grouping)", r"label( \(grouping\))?")
_CODES = {state.name.casefold(): code for code, state in STATES.items()} | {"united states": NATION}
_REMEDY = "On data.census.gov, the button ZIP gives the table with the areas' codes."


class _Figure(NamedTuple):
    """A column of estimates. ``group`` is any heading between the area and Estimate, such as Total."""

    geoid: str
    name: str
    group: str
    estimate: str
    margin: str


def is_table_view(where: Location) -> bool:
    """Whether a file was saved by the CSV button."""
    return bool(re.search(r"label \(grouping\)|^\W*label\W+[^\n]*!!estimate", head_text(where)))


def _open(where: Location) -> tuple[Reader, list[_Figure]]:
    reader = open_table(where, [_LABEL], whole=True, keep_totals=True, is_area=bool)
    figures = []
    for title, column in zip(reader.titles, reader.header, strict=True):
        if column.endswith("!!estimate"):
            name, *groups, _ = title.split("!!")
            margin = column.removesuffix("estimate") + "margin of error"
            figures.append(_Figure(_CODES.get(normal(name), OTHER), name, ", ".join(groups), column, margin))
    if not figures:
        raise InputError(
            f"{where} is the table view of data.census.gov, but has no column such as Alabama!!Estimate. "
            f"{_REMEDY}"
        )
    return reader, figures


def _without_codes(where: Location, figures: list[_Figure]) -> InputError:
    names = listing(dict.fromkeys(repr(figure.name) for figure in figures), 2)
    return InputError(f"{where} is the table view of data.census.gov, with no code for {names}. {_REMEDY}")


def has_level(where: Location, level: Level) -> bool:
    """Whether a file has any area at a level. Where counties are wanted, areas without codes are refused."""
    _, figures = _open(where)
    unknown = [figure for figure in figures if figure.geoid == OTHER]
    if unknown and level == "county":
        raise _without_codes(where, unknown)
    return any(level_of(figure.geoid) == level for figure in figures if figure.geoid != OTHER)


def _places_of_lines(cells: Cells, figures: list[_Figure]) -> dict[int, int]:
    """Each line's place among the rows. A heading has no figures, and is no line."""
    texts = pd.DataFrame({figure.estimate: cells.text(figure.estimate) for figure in figures})
    is_line = (texts != "").any(axis=1)
    return dict(enumerate(texts.index[is_line], start=1))


def read(where: Location, lines: Lines) -> Extract:
    """Read the states and the nation. The arguments and the result are those of ``acs.read``."""
    reader, every_figure = _open(where)
    figures = [figure for figure in every_figure if figure.geoid != OTHER]
    if not figures:
        raise _without_codes(where, every_figure)
    names = pd.Index([figure.name for figure in figures])
    if names.has_duplicates:
        raise InputError(
            f"{where} has several columns of estimates for {names[names.duplicated()][0]}, where table "
            f"{lines.table} has one. {_REMEDY}"
        )
    numeric = [figure.estimate for figure in figures]
    if lines.margins:
        lacking = [figure.name for figure in figures if figure.margin not in reader.header]
        if lacking:
            raise InputError(f"{where} has no margins of error for {listing(lacking, 3)}. {_REMEDY}")
        numeric += [figure.margin for figure in figures]
    label_column = str(reader.find(_LABEL))
    cells = reader.read([label_column], numeric)

    place_of_line = _places_of_lines(cells, figures)
    wanted = sorted(lines.labels)
    for line in wanted:
        if line not in place_of_line:
            raise InputError(f"{where} ends before line {line} of table {lines.table}. {_REMEDY}")
        lines.check_label(where, line, cells.text(label_column)[place_of_line[line]])
    places = [place_of_line[line] for line in wanted]

    frames = []
    for figure in figures:
        frame = pd.DataFrame({"geoid": figure.geoid, "name": figure.name, "line": wanted})
        frame["estimate"] = cells.counts(figure.estimate)[places]
        if lines.margins:
            frame["margin"] = cells.counts(figure.margin, margin=True)[places]
        frames.append(frame)
    notes = list(reader.notes)
    others = len(every_figure) - len(figures)
    if others:
        notes.append(f"{where}: {others:,} area(s) are not states, have no code and are not used.")
    return Extract(pd.concat(frames).sort_values(["geoid", "line"], ignore_index=True), notes)


def first_line(where: Location) -> Extract:
    """Read the first line of any table, which is usually its total.

    Returns
    -------
    One row per area, with ``geoid``, which is empty for an area that has no code, and ``name``. Each group of
    columns that is not of percentages gives a column, and a table with no groups gives ``estimate``.
    """
    reader, figures = _open(where)
    label_column = str(reader.find(_LABEL))
    estimates = [figure.estimate for figure in figures]
    every_row = reader.read([label_column], estimates)
    place_of_line = _places_of_lines(every_row, figures)
    if not place_of_line:
        raise InputError(f"{where} has no row with figures.")
    label = every_row.text(label_column)[place_of_line[1]]
    # Lower rows of the same columns may be in other units, so they are not parsed.
    cells = reader.read([label_column], estimates, keep=(label_column, lambda text: text == label))

    areas: dict[str, dict[str, object]] = {}
    for figure in figures:
        area = areas.setdefault(figure.name, {"geoid": figure.geoid, "name": figure.name})
        if not cells.has_percent_signs(figure.estimate):
            values, _ = cells.marked_numbers(figure.estimate)
            area[figure.group or "estimate"] = values[0]
    return Extract(pd.DataFrame(list(areas.values())), [*reader.notes, f"The totals are of {label!r}."])
