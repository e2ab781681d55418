"""The estimates as CSV and as a workbook. In neither can a spreadsheet take text for a formula."""

import csv
import io
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import pandas as pd

from sae_platform.errors import listing

from .manifest import Manifest
from .table import INDIRECT_CAUTIONS, PROVISIONAL, SIMULATED, Wording, count_flags, is_indirect

# Excel's sheets have no more rows than this, under the header.
_SHEET_ROWS = 2**20 - 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _cell(value: object) -> str:
    if isinstance(value, str):
        return f"'{value}" if value.startswith(_FORMULA_STARTS) else value
    if value is None or pd.isna(value):
        return ""
    return repr(value).removesuffix(".0")


def csv_bytes(frame: pd.DataFrame) -> bytes:
    """UTF-8, with whole numbers written as such. Text that starts like a formula gets an apostrophe."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, frame.columns))
    writer.writerows(zip(*(map(_cell, column.tolist()) for _, column in frame.items()), strict=True))
    return text.getvalue().encode()


def _notes(frame: pd.DataFrame, manifest: Manifest, wording: Wording) -> Iterator[tuple[str, str]]:
    yield "Release", f"{wording.title}, {manifest.year}, {manifest.release}"
    if manifest.simulated:
        yield "SIMULATED", SIMULATED
    if manifest.stand_ins:
        yield "PROVISIONAL", PROVISIONAL
    yield from (("Stand-in", stand_in) for stand_in in manifest.stand_ins)
    yield from ((f"Note {note.flag}", note.text) for note in manifest.flag_notes)
    yield from (
        (f"Warning {check.name}", f"{check.description} Found: {listing(check.faults, 5, check.count)}")
        for check in manifest.warnings
    )
    yield from (
        (f"Not tested {check.name}", f"In {check.table}: {check.not_tested}.")
        for check in manifest.not_tested
    )
    yield from (("Caution", caution) for caution in (*wording.cautions, *INDIRECT_CAUTIONS))
    yield from ((f"Measure {name}", text) for name, text in wording.measures.items())
    yield from (
        (f"Method {name}", f"{'Indirect' if is_indirect(name) else 'Direct'}. {wording.methods[name]}")
        for name in frame.method.unique()
    )
    yield from ((f"Flag {name}", wording.flags[name]) for name in count_flags(frame))


def write_workbook(frame: pd.DataFrame, manifest: Manifest, wording: Wording, path: Path) -> None:
    """A sheet of estimates, in which codes are text, and a sheet of notes."""
    import xlsxwriter

    remarks = list(_notes(frame, manifest, wording))
    while len(frame) > _SHEET_ROWS:
        level = frame.level.mode()[0]
        frame = frame[frame.level != level]
        remarks.insert(
            1, ("Left out", f"The {level} rows do not fit in a sheet. They are in the other files.")
        )
    # Built in memory, so that a full disk is an ordinary error from one write.
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        title = f"{wording.title}, {manifest.year}"
        if manifest.stand_ins:
            title = f"PROVISIONAL: {title}"
        if manifest.simulated:
            title = f"SIMULATED: {title}"
        book.set_properties({"title": title, "created": datetime.fromisoformat(manifest.created_at)})
        bold = book.add_format({"bold": True, "valign": "top"})
        wrapped = book.add_format({"text_wrap": True})
        sheet = book.add_worksheet("estimates")
        for place, (name, column) in enumerate(frame.items()):
            sheet.write_string(0, place, name, bold)
            sheet.set_column(
                place, place, {"name": 36, "measure": 20, "method": 20, "flags": 36}.get(str(name), 12)
            )
            for row, value in enumerate(column.tolist(), 1):
                if isinstance(value, str):
                    sheet.write_string(row, place, value)
                elif not pd.isna(value):
                    sheet.write_number(row, place, value)
        sheet.freeze_panes(1, 3)
        sheet.autofilter(0, 0, len(frame), len(frame.columns) - 1)
        notes = book.add_worksheet("notes")
        notes.set_column(0, 0, 32)
        notes.set_column(1, 1, 110)
        for row, (term, meaning) in enumerate(remarks):
            notes.write_string(row, 0, term, bold)
            notes.write_string(row, 1, meaning, wrapped)
    path.write_bytes(data.getvalue())
