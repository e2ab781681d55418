"""Tables with a row for each area and variable, as tidycensus writes them, read as a row for each area."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Cells, Reader
from sae_platform.sources.extract import Extract

from .row_notes import rows_named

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


def widen(
    cells: Cells, keys: Sequence[str], kept: Sequence[str], wanted: Mapping[str, Variable]
) -> tuple[Cells, list[str]]:
    """A row for each value of the ``keys``, with the number of its first row, and the notes.

    ``kept`` are the columns that describe the area itself. ``wanted`` are the new columns, by name.
    """
    codes = cells.text(keys[0])
    area = pd.MultiIndex.from_arrays([cells.text(key) for key in keys]).factorize()[0]
    first = np.unique(area, return_index=True)[1]
    variables = cells.text(VARIABLE)
    rows = pd.DataFrame({"row": cells.rows, VARIABLE: variables})
    for key in keys:
        rows[cells.titles[key]] = cells.text(key)
    Extract(rows).refuse_repeats(cells.where, list(rows.columns[1:]))

    columns = {}
    for name in kept:
        texts = cells.text(name)
        if (differs := texts != texts[first][area]).any():
            place = differs.argmax()
            if name not in ("estimate", "value", "moe"):
                earlier = cells.rows[first[area[place]]]
                cells.fail(int(place), name, f"differs from row {earlier}, which is for the same area.")
            raise InputError(
                f"{cells.where}, row {cells.rows[place]}: area {codes[place]} has a row for each variable, "
                f"so the column {cells.titles[name]} could be that of "
                f"{listing(variables[area == area[place]])}. Name the variable in the formula: "
                f"{variables[place]}E for its estimate, and {variables[place]}M for its margin."
            )
        columns[name] = [cells.columns[name][place] for place in first]

    titles = dict(cells.titles)
    lacking = {}
    for name, variable in wanted.items():
        source = np.full(len(first), -1)
        places = np.flatnonzero(variables == variable.name)
        source[area[places]] = places
        columns[name] = [cells.columns[variable.column][place] if place >= 0 else "" for place in source]
        titles[name] = f"{cells.titles[variable.column]} (in this area's row for {variable.name})"
        if (source < 0).any():
            lacking[variable.name] = first[source < 0]
    notes = [
        f"{cells.where}: The variable {name} is taken as missing for the areas that have no row for it: "
        f"{rows_named(cells.rows[places], codes[places])}."
        for name, places in lacking.items()
    ]
    used = {variable.name for variable in wanted.values()}
    if used and (unused := [name for name in dict.fromkeys(variables) if name not in used]):
        notes.append(f"{cells.where}: No formula uses the rows of the variable {listing(unused)}.")
    numeric = [*(name for name in cells.numeric if name in kept), *wanted]
    return Cells(cells.where, cells.rows[first], columns, titles, numeric, cells.style), notes
