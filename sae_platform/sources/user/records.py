"""A user's own table with any number of rows per area: sampled units, frames or figures."""

import re
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Level
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.decoder.cells import restore_code
from sae_platform.sources.extract import Extract

from .households import yes_no


def word(name: str) -> str:
    """A column's name with underscores for spaces."""
    return re.sub(r"[\s_]+", "_", name)


def labels(cells: Cells, column: str) -> np.ndarray:
    """Codes that must match between files. A spreadsheet may have made 01 into 1 or 1.0, so all are 1."""
    texts = cells.text(column)
    plain = {text: str(int(code)) if (code := restore_code(text, 30)) else text for text in set(texts)}
    return np.array([plain[text] for text in texts], dtype=object)


def read(
    where: Location,
    year: int | None,
    *,
    required: Sequence[str] = (),
    numbers: Callable[[str], object],
    codes: Mapping[str, str] = {},
    answers: Sequence[str] = (),
    signed: bool = False,
    whole: bool = False,
    levels: Sequence[Level] = ("county",),
    confidential: bool = False,
) -> Extract:
    """The rows of a year, or all if there is no column ``year``, with ``row``, ``geoid`` and ``name``.

    Parameters
    ----------
    numbers : which columns to read as numbers, of those that the table has
    codes : columns of labels, each with the value that it has if the table lacks it
    answers : columns of yes or no; a blank or absent one is no
    year : None keeps every year, in a column ``year``
    signed, whole : whether numbers may be negative, and whether they are counts, so that 1,234 is a thousand
    levels : the kinds of area that rows may be for. A table for the nation alone needs no codes
    """
    needs = [Need(name, re.escape(name).replace("_", "[_ ]")) for name in required]
    dated = ["year"] * (year is None)
    reader = open_table(
        where,
        [*[AREA] * (tuple(levels) != ("nation",)), *needs, *dated],
        whole=whole,
        confidential=confidential,
    )
    area = AreaColumns.of(reader)
    spelt = {word(name): name for name in reader.header if name and name not in area.names}
    text = [spelt[name] for name in (*codes, *answers, "year") if name in spelt]
    numeric = {name: column for name, column in spelt.items() if column not in text and numbers(name)}
    cells = reader.read([*area.names, *text], list(numeric.values()))
    geoids = area.geoids_at(cells, levels)
    frame = pd.DataFrame({"row": cells.rows, "geoid": geoids, "name": area.area_names(cells)})
    for name, default in codes.items():
        frame[name] = labels(cells, spelt[name]) if name in spelt else default
        if name in required:
            cells.refuse((frame[name] == "").to_numpy(), spelt[name], "is missing.")
    for name in answers:
        frame[name] = yes_no(cells, spelt[name], cells.text(spelt[name]) != "") if name in spelt else False
    for name, column in numeric.items():
        frame[name] = (cells.numbers if signed else cells.counts)(column)
        if name in required:
            cells.refuse(frame[name].isna().to_numpy(), column, "is missing.")
    notes = list(reader.notes)
    if unused := [column for column in spelt.values() if column not in (*text, *numeric.values())]:
        notes.append(f"{where}: nothing uses the column {listing(unused)}.")
    if year is None:
        frame["year"] = cells.codes("year", 4).astype(int)
    elif "year" in spelt:
        frame = frame[cells.codes("year", 4) == str(year)]
        notes += [f"{where}: {len(cells) - len(frame):,} row(s) are for other years."] * (
            len(frame) < len(cells)
        )
    if frame.empty:
        raise InputError(
            f"{where} has no rows with year {year}. If it is for other years, keep it in their folders."
        )
    return Extract(frame, notes)
