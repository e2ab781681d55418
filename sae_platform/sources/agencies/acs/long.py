"""Layouts with a row per area and line: tidycensus, and the variance replicate tables."""

import re

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, OTHER, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, Reader, open_table
from sae_platform.sources.extract import Extract, notes_of

from .lines import Lines

_LINE = Need("variable (or ORDER)", "variable|order")
_ESTIMATE = Need("estimate", "estimate|value")
_REPLICATES = [f"var_rep{number}" for number in range(1, 81)]


def _line(text: str, table: str) -> int | None:
    """The line's number in ``B17001_005``, ``PCT049005`` or ``5``. Another table's line gives None."""
    match = re.fullmatch(rf"{table}_?(\d{{3}})e?|(\d{{1,3}})(\.0+)?", text, re.I)
    return int(match[1] or match[2]) if match else None


def _replicate_columns(reader: Reader, where: Location) -> list[str]:
    if "var_rep1" not in reader.header:
        return []
    lacking = [name for name in _REPLICATES if name not in reader.header]
    if lacking:
        raise InputError(f"{where} has no column {listing(lacking)}. Variances need every replicate.")
    return _REPLICATES


def _rows(
    cells: Cells, area: AreaColumns, line_column: str, estimate_column: str, lines: Lines
) -> pd.DataFrame:
    """The figures in a run of rows."""
    if "tblid" in cells.columns:
        cells.refuse(cells.text("tblid") != lines.table, "tblid", f"is not table {lines.table}.")
    columns = {
        "row": cells.rows,
        "geoid": area.geoids(cells),
        "name": area.area_names(cells),
        "line": np.array([_line(text, lines.table) for text in cells.text(line_column)], dtype=np.int64),
        "estimate": cells.counts(estimate_column),
    }
    if lines.margins:
        margins = cells.counts("moe", margin=True)
        if "cme" in cells.columns:  # a replicate table marks a controlled estimate in this column
            margins = np.where(cells.text("cme") == "*****", 0, margins)
        columns["margin"] = margins
    for number, name in enumerate(_REPLICATES, 1):
        if name in cells.columns:
            replicate = cells.numbers(name)
            cells.refuse(np.isnan(replicate) & ~np.isnan(columns["estimate"]), name, "is missing.")
            columns[f"replicate_{number}"] = replicate
    return pd.DataFrame(columns)


def _require_each_line_once(rows: pd.DataFrame, where: Location, lines: Lines) -> None:
    if rows.empty:
        raise InputError(f"{where} has no rows of table {lines.table} for any county or state.")
    repeats = rows[rows.duplicated(["geoid", "line"])]
    if not repeats.empty:
        repeat = repeats.iloc[0]
        raise InputError(
            f"{where}, row {repeat.row}: line {repeat.line} of area {repeat.geoid} is a duplicate. Keep one."
        )
    for geoid, present in rows.groupby("geoid").line.agg(set).items():
        absent = sorted(set(lines.labels) - present)
        if absent:
            raise InputError(
                f"{where} has no row for line {listing(absent)} of {lines.table} in area {geoid}. "
                "If the file was cut short, download it again."
            )


def read(where: Location, lines: Lines) -> Extract:
    """Read a table with a row per area and line. The arguments and the result are those of ``acs.read``."""

    def is_wanted_line(text: str) -> bool:
        return _line(text, lines.table) in lines.labels

    margin_columns = ["moe"] if lines.margins else []
    reader = open_table(where, [AREA, _LINE, _ESTIMATE, *margin_columns], whole=True)
    area = AreaColumns.of(reader)
    line_column = str(reader.find(_LINE))
    estimate_column = str(reader.find(_ESTIMATE))
    text = [*area.names, line_column]
    text += [name for name in ("tblid", "cme") if name in reader.header]
    numeric = [estimate_column, *margin_columns, *_replicate_columns(reader, where)]
    runs = reader.runs(text, numeric, keep=(line_column, is_wanted_line))
    rows = pd.concat(
        [_rows(cells, area, line_column, estimate_column, lines) for cells in runs], ignore_index=True
    )

    is_other_area = rows.geoid == OTHER
    rows = rows[~is_other_area]
    _require_each_line_once(rows, where, lines)
    tidy = rows.drop(columns="row").sort_values(["geoid", "line"], ignore_index=True)
    return Extract(tidy, notes_of(reader, reader.passed_over + int(is_other_area.sum())))
