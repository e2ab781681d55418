"""Tables with a row for each area and variable, as tidycensus writes them, read as a row for each area."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Cells, Reader
from sae_platform.sources.extract import Extract

from .arrays import Positions, Texts
from .row_notes import notes_on_rows

VARIABLE = "variable"


@dataclass(frozen=True)
class Variable:
    """A column of the wide table: the rows of the variable ``name``, in the long table's ``column``."""

    name: str
    column: str


def wide_columns(reader: Reader) -> dict[str, Variable]:
    """The columns that a long table stands for, such as B17001_002E and B17001_002M. Any other has none.

    A variable's own name also stands for its estimate.
    """
    estimate = next((name for name in ("estimate", "value") if name in reader.header), None)
    if VARIABLE not in reader.header or estimate is None:
        return {}
    columns = {}
    for name in filter(None, dict.fromkeys(reader.read([VARIABLE], [estimate]).text(VARIABLE))):
        stem = re.sub(r"(?<=\d)(P?)E$", r"\1", name)
        columns[f"{stem}E"] = Variable(name, estimate)
        if "moe" in reader.header:
            columns[f"{stem}M"] = Variable(name, "moe")
        columns[name] = Variable(name, estimate)
    return columns


def _refuse_repeated_variables(cells: Cells, keys: Sequence[str]) -> None:
    rows = pd.DataFrame({"row": cells.rows, VARIABLE: cells.text(VARIABLE)})
    for key in keys:
        rows[cells.titles[key]] = cells.text(key)
    Extract(rows).refuse_repeats(cells.where, list(rows.columns[1:]))


def _require_one_value(cells: Cells, name: str, codes: Texts, first_of_area: Positions) -> None:
    """Refuse a column that differs among an area's rows. ``first_of_area`` leads each row to its first."""
    texts = cells.text(name)
    differs = texts != texts[first_of_area]
    if not differs.any():
        return
    place = int(differs.argmax())
    if name not in ("estimate", "value", "moe"):
        earlier = cells.rows[first_of_area[place]]
        cells.fail(place, name, f"differs from row {earlier}, which is for the same area.")
    variables = cells.text(VARIABLE)
    is_same_area = first_of_area == first_of_area[place]
    raise InputError(
        f"{cells.where}, row {cells.rows[place]}: area {codes[place]} has a row for each variable, "
        f"so the column {cells.titles[name]} could be that of "
        f"{listing(variables[is_same_area])}. Name the variable in the formula: "
        f"{variables[place]}E for its estimate, and {variables[place]}M for its margin."
    )


def widen(
    cells: Cells, keys: Sequence[str], kept: Sequence[str], wanted: Mapping[str, Variable]
) -> tuple[Cells, list[str]]:
    """A row for each value of the ``keys``, with the number of its first row, and the notes.

    ``kept`` are the columns that describe the area itself. ``wanted`` are the new columns, by name.
    """
    codes = cells.text(keys[0])
    area_of_row, _ = pd.MultiIndex.from_arrays([cells.text(key) for key in keys]).factorize()
    _, first_rows = np.unique(area_of_row, return_index=True)
    variables = cells.text(VARIABLE)
    _refuse_repeated_variables(cells, keys)

    columns = {}
    for name in kept:
        _require_one_value(cells, name, codes, first_rows[area_of_row])
        columns[name] = [cells.columns[name][place] for place in first_rows]

    titles = dict(cells.titles)
    lacking = {}
    for name, variable in wanted.items():
        # Each area's row for this variable, or -1 if it has none.
        source = np.full(len(first_rows), -1)
        places = np.flatnonzero(variables == variable.name)
        source[area_of_row[places]] = places
        columns[name] = [cells.columns[variable.column][place] if place >= 0 else "" for place in source]
        titles[name] = f"{cells.titles[variable.column]} (in this area's row for {variable.name})"
        lacking[variable.name] = first_rows[source < 0]

    notes = []
    for name, places in lacking.items():
        what = f"The variable {name} is taken as missing for the areas that have no row for it"
        notes += notes_on_rows(cells.where, what, cells.rows[places], codes[places])
    used = {variable.name for variable in wanted.values()}
    unused = [name for name in dict.fromkeys(variables) if name not in used]
    if used and unused:
        notes.append(f"{cells.where}: No formula uses the rows of the variable {listing(unused)}.")
    numeric = [*(name for name in cells.numeric if name in kept), *wanted]
    return Cells(cells.where, cells.rows[first_rows], columns, titles, numeric, cells.style), notes
