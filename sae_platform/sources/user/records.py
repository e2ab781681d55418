"""A user's own table with any number of rows per area: sampled units, frames or figures."""

import re
from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Level
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, Need, open_table
from sae_platform.sources.extract import Extract

from .answers import labels, yes_no


def word(name: str) -> str:
    """A column's name with underscores for spaces."""
    return re.sub(r"[\s_]+", "_", name)


def _needs(required: Sequence[str], levels: Sequence[Level], year: int | None) -> list[Need]:
    """The columns by which the table's header is recognised."""
    needs = [] if tuple(levels) == ("nation",) else [AREA]
    needs += [Need(name, re.escape(name).replace("_", "[_ ]")) for name in required]
    if year is None:
        needs.append(Need("year"))
    return needs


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
    """Read the rows of a year, or all the rows of a table that has no column ``year``.

    Parameters
    ----------
    where : the file
    year : the year to keep. None keeps every year, in a column ``year`` that the table must have
    required : the columns that the table must have, with no blanks in those of labels or numbers
    numbers : says, from a column's name, whether to read it as numbers
    codes : the columns of labels, each with the value that it has if the table lacks it
    answers : the columns of yes or no. A blank or absent one is no
    signed : whether numbers may be negative
    whole : whether numbers are counts, so that 1,234 and 1.234 are both in thousands
    levels : the kinds of area that rows may be for. A table for the nation alone needs no codes
    confidential : whether to keep the table's values out of messages

    Returns
    -------
    The file's rows, with ``row`` (the number in the file), ``geoid``, ``name``, and the columns of labels,
    answers and numbers. Their names have underscores for spaces.
    """
    reader = open_table(where, _needs(required, levels, year), whole=whole, confidential=confidential)
    area = AreaColumns.of(reader)
    spellings = {word(name): name for name in reader.header if name and name not in area.names}
    text = [spellings[name] for name in (*codes, *answers, "year") if name in spellings]
    numeric = {name: column for name, column in spellings.items() if column not in text and numbers(name)}
    cells = reader.read([*area.names, *text], list(numeric.values()))

    geoids = area.geoids_at(cells, levels)
    frame = pd.DataFrame({"row": cells.rows, "geoid": geoids, "name": area.area_names(cells)})
    for name, default in codes.items():
        frame[name] = labels(cells, spellings[name]) if name in spellings else default
        if name in required:
            cells.refuse((frame[name] == "").to_numpy(), spellings[name], "is missing.")
    for name in answers:
        if name in spellings:
            is_answered = cells.text(spellings[name]) != ""
            frame[name] = yes_no(cells, spellings[name], is_answered)
        else:
            frame[name] = False
    for name, column in numeric.items():
        frame[name] = cells.numbers(column) if signed else cells.counts(column)
        if name in required:
            cells.refuse(frame[name].isna().to_numpy(), column, "is missing.")

    notes = list(reader.notes)
    unused = [column for column in spellings.values() if column not in (*text, *numeric.values())]
    if unused:
        notes.append(f"{where}: nothing uses the column {listing(unused)}.")
    if year is None:
        frame["year"] = cells.codes("year", 4).astype(int)
    elif "year" in spellings:
        frame = frame[cells.codes("year", 4) == str(year)]
        if len(frame) < len(cells):
            notes.append(f"{where}: {len(cells) - len(frame):,} row(s) are for other years.")
    if frame.empty:
        raise InputError(
            f"{where} has no rows with year {year}. If it is for other years, keep it in their folders."
        )
    return Extract(frame, notes)
