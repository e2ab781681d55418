"""Layouts with a row per area and line: tidycensus, and the variance replicate tables."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, OTHER, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.extract import Extract, notes_of

from .lines import Lines

_LINE = Need("variable (or ORDER)", "variable|order")
_ESTIMATE = Need("estimate", "estimate|value")


def _line(text: str, table: str) -> int | None:
    """The line in ``B17001_005``, ``PCT049005`` or ``5``."""
    match = re.fullmatch(rf"{table}_?(\d{{3}})e?|(\d{{1,3}})(\.0+)?", text, re.I)
    return int(match[1] or match[2]) if match else None


def _frame(cells: Cells, area: AreaColumns, line: str, estimate: str, lines: Lines) -> pd.DataFrame:
    if "tblid" in cells.columns:
        cells.refuse(cells.text("tblid") != lines.table, "tblid", f"is not table {lines.table}.")
    columns = {
        "row": cells.rows,
        "geoid": area.geoids(cells),
        "name": area.area_names(cells),
        "line": np.array([_line(text, lines.table) for text in cells.text(line)], dtype=np.int64),
        "estimate": cells.counts(estimate),
    }
    if lines.margins:
        columns["margin"] = cells.counts("moe", margin=True)
    if lines.margins and "cme" in cells.columns:
        columns["margin"] = np.where(cells.text("cme") == "*****", 0, columns["margin"])
    for name in cells.columns:
        if name.startswith("var_rep"):
            values = columns[f"replicate_{name.removeprefix('var_rep')}"] = cells.numbers(name)
            cells.refuse(np.isnan(values) & ~np.isnan(columns["estimate"]), name, "is missing.")
    return pd.DataFrame(columns)


def read(where: Location, lines: Lines) -> Extract:
    """One row per area and line, with ``replicate_1`` onward where the file has them."""
    reader = open_table(where, [AREA, _LINE, _ESTIMATE, *["moe"] * lines.margins], whole=True)
    area, line, estimate = AreaColumns.of(reader), str(reader.find(_LINE)), str(reader.find(_ESTIMATE))
    replicates = [f"var_rep{number}" for number in range(1, 81)] if "var_rep1" in reader.header else []
    if lacking := [name for name in replicates if name not in reader.header]:
        raise InputError(f"{where} has no column {listing(lacking)}. Variances need every replicate.")
    text = [*area.names, line, *(name for name in ("tblid", "cme") if name in reader.header)]
    numeric = [estimate, *["moe"] * lines.margins, *replicates]
    runs = reader.runs(text, numeric, keep=(line, lambda cell: _line(cell, lines.table) in lines.labels))
    frame = pd.concat([_frame(cells, area, line, estimate, lines) for cells in runs], ignore_index=True)
    other = frame.geoid == OTHER
    frame = frame[~other]
    if frame.empty:
        raise InputError(f"{where} has no rows of table {lines.table} for any county or state.")
    for row in frame[frame.duplicated(["geoid", "line"])].head(1).itertuples():
        raise InputError(
            f"{where}, row {row.row}: line {row.line} of area {row.geoid} is a duplicate. Keep one."
        )
    for geoid, present in frame.groupby("geoid").line.agg(set).items():
        if absent := sorted(set(lines.labels) - present):
            raise InputError(
                f"{where} has no row for line {listing(absent)} of {lines.table} in area {geoid}. "
                "If the file was cut short, download it again."
            )
    tidy = frame.drop(columns="row").sort_values(["geoid", "line"], ignore_index=True)
    return Extract(tidy, notes_of(reader, reader.passed_over + int(other.sum())))
