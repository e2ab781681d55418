"""The person records of a monthly labor force survey, under the survey's own column names and codes."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import STATES
from sae_platform.sources.areas import state_codes
from sae_platform.sources.decoder import Cells, Location, Need, normal, open_table, tracing
from sae_platform.sources.decoder.cells import restore_code
from sae_platform.sources.extract import Extract

from .answers import MOST_DIGITS, label

# The status of a record that the survey's figures are not about, such as a child's.
LEFT_OUT = "left_out"
# The word that stands for an empty cell among the codes.
BLANK = "blank"
_STATE_NAMES = r"st|state(fp|fip)?|state[_ ]?(fips|code|fips[_ ]code)"


@dataclass(frozen=True)
class Layout:
    """What a file calls things.

    Attributes
    ----------
    columns : the column for each of ``area``, ``year``, ``month``, ``weight`` and ``status``, and for
        ``stratum`` and ``cluster`` if it has them. An empty ``area`` is any usual name of a column of states.
    codes : the codes of each status
    has_own_areas : whether the areas are any labels, and not states
    setting : the table of sae.toml that gives all this
    """

    columns: Mapping[str, str]
    codes: Mapping[str, Sequence[str]]
    has_own_areas: bool
    setting: str


def plain_status(text: str) -> str:
    """A code as it is compared: 01, 1.0 and 1 are alike, and so are upper and lower case."""
    if re.fullmatch(r"-\d+[.,]0+", text):
        return re.split("[.,]", text)[0]
    code = restore_code(text, MOST_DIGITS)
    return str(int(code)) if code else text.casefold() or BLANK


def _statuses(cells: Cells, column: str, layout: Layout) -> np.ndarray:
    status_of_code = {plain_status(code): status for status, codes in layout.codes.items() for code in codes}
    texts = pd.Series(cells.text(column))
    statuses = texts.map({text: status_of_code.get(plain_status(text), "") for text in set(texts)}).to_numpy()
    cause = f"is none of the codes that {layout.setting} lists as {', '.join(layout.codes)}."
    cells.refuse(statuses == "", column, cause)
    return statuses


def _areas(cells: Cells, column: str, layout: Layout) -> np.ndarray:
    if layout.has_own_areas:
        return label(cells, column)
    codes = state_codes(cells, column)
    cause = f"is not the code of a state. For areas of your own, set {layout.setting}.own_areas."
    cells.refuse(~np.isin(codes, list(STATES)), column, cause)
    return codes


def _records(cells: Cells, columns: Mapping[str, str], layout: Layout) -> pd.DataFrame:
    years = cells.codes(columns["year"], 4).astype(int)
    cells.refuse(years < 1900, columns["year"], "is not a year of four digits.")
    months = cells.codes(columns["month"], 2).astype(int)
    cells.refuse((months < 1) | (months > 12), columns["month"], "is not a month from 1 to 12.")
    statuses = _statuses(cells, columns["status"], layout)
    weights = cells.counts(columns["weight"])
    cells.refuse(np.isnan(weights) & (statuses != LEFT_OUT), columns["weight"], "is missing.")
    areas = _areas(cells, columns["area"], layout)
    tracing.report(cells, areas)
    design = {name: label(cells, columns[name]) if name in columns else "" for name in ("stratum", "cluster")}
    found = {"geoid": areas, "year": years, "month": months, "status": statuses, "weight": weights}
    return pd.DataFrame({"row": cells.rows, **found, **design})


def read(where: Location, layout: Layout) -> Extract:
    """Read every record that has a weight and a status. No message quotes a value.

    Returns
    -------
    One row per record, with ``row``, ``geoid``, ``year``, ``month``, ``status``, ``weight``, ``stratum`` and
    ``cluster``. The last two are empty if the layout has no such column.
    """
    needs = {
        role: Need(name, re.escape(normal(name))) if name else Need("state", _STATE_NAMES)
        for role, name in layout.columns.items()
    }
    try:
        reader = open_table(where, list(needs.values()), confidential=True)
    except InputError as error:
        raise InputError(f"{error} The settings under {layout.setting} name its columns.") from None
    columns = {role: str(reader.find(need)) for role, need in needs.items()}
    text = list(dict.fromkeys(name for role, name in columns.items() if role != "weight"))
    runs = [_records(cells, columns, layout) for cells in reader.runs(text, [columns["weight"]])]
    if not runs:
        raise InputError(f"{where} has no records.")
    records = pd.concat(runs, ignore_index=True)
    is_used = (records.status != LEFT_OUT) & (records.weight > 0)
    notes = list(reader.notes)
    if not is_used.all():
        notes.append(
            f"{where}: {(~is_used).sum():,} record(s) have a weight of 0, or a code that is left out."
        )
    return Extract(records[is_used], notes)
