"""A workbook's limit is for all of it and counts only values, and no formula is read without its value."""

import re
import struct
import zipfile

import pytest
import xlsxwriter

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, limits, open_table

ROWS = [["a", "y"], ["p", 1], ["q", 2]]


def read(path):
    reader = open_table(Location(path, path.name), ["a", "y"])
    cells = reader.read(["a"], ["y"])
    return dict(zip(cells.rows.tolist(), cells.numbers("y").tolist(), strict=True)), reader.notes


def xlsx(tmp_path, change=lambda book, sheet: None, edit=lambda xml: xml):
    with xlsxwriter.Workbook(tmp_path / "made.xlsx") as book:
        sheet = book.add_worksheet("Table")
        for place, row in enumerate(ROWS):
            sheet.write_row(place, 0, row)
        change(book, sheet)
    with zipfile.ZipFile(tmp_path / "made.xlsx") as made, zipfile.ZipFile(tmp_path / "t.xlsx", "w") as edited:
        for name in made.namelist():
            text = made.read(name).decode()
            edited.writestr(name, edit(text) if name.endswith("sheet1.xml") else text)
    return tmp_path / "t.xlsx"


def with_prefix(xml):
    return re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x=")


@pytest.mark.parametrize("edit", [str, with_prefix, lambda xml: xml.replace('"', "'")])
def test_stray_cells_far_from_the_table_cost_nothing(tmp_path, monkeypatch, edit):
    def scatter(book, sheet):
        sheet.write_blank("XFD900000", None, book.add_format({"bold": True}))
        sheet.write("XFC1048576", "checked")
        for _ in range(11):
            other = book.add_worksheet()
            other.write("A1", "x")
            other.write("CV70001", 1)

    monkeypatch.setattr(limits, "CELLS_IN_MEMORY", 200)
    values, notes = read(xlsx(tmp_path, scatter, edit))
    assert values == {2: 1, 3: 2}
    assert "row 1048576" in notes[0] and "checked" in notes[0]


def test_cells_without_numbers_keep_their_places(tmp_path):
    def with_margin(xml):
        return re.sub(r"(<row[^>]*>)", r'\1<c s="0"/>', re.sub(r' r="\w+"', "", xml))

    assert read(xlsx(tmp_path, edit=with_margin))[0] == {2: 1, 3: 2}


@pytest.mark.parametrize(
    ("limit", "most"), [("CELLS_IN_MEMORY", 100), ("SHEETS", 3), ("WORKBOOK_TEXT_BYTES", 9000)]
)
def test_the_limits_are_for_all_sheets_together(tmp_path, monkeypatch, limit, most):
    def add_sheets(book, sheet):
        for _ in range(4):
            book.add_worksheet().write_row(0, 0, ["long " * 20] * 30)

    monkeypatch.setattr(limits, limit, most)
    with pytest.raises(InputError, match=r"t\.xlsx is past the limit of .* for a whole workbook.* CSV"):
        read(xlsx(tmp_path, add_sheets))


@pytest.mark.parametrize(
    "cell",
    [
        '<c r="B3"><f>1+1</f><v /></c>',
        '<c r="B3"><f>1+1</f><v></v></c>',
        '<c r="B3" t="str"><f>1+1</f></c>',
        '<c r="B3"><f t="shared" si="0"/></c>',
        '<c r="B3"><f>1+1</f><v>0</v></c>',
    ],
)
def test_a_formula_without_a_value_is_refused(tmp_path, cell):
    with pytest.raises(InputError, match=r"row 3, column y: it is a formula that has no saved value\. Open"):
        read(xlsx(tmp_path, edit=lambda xml: xml.replace('<c r="B3"><v>2</v></c>', cell)))


def test_a_formula_for_a_code_needs_its_value_too(tmp_path):
    with pytest.raises(InputError, match="row 2, column a: it is a formula"):
        read(xlsx(tmp_path, lambda book, sheet: sheet.write_formula("A2", '="p"')))


def test_calculated_and_unused_formulas_are_no_obstacle(tmp_path):
    def calculated(book, sheet):
        sheet.write_formula("B2", "=1-1", None, 0)
        sheet.write_formula("B3", "=1+1", None, 2)
        sheet.write("C1", "unused")
        sheet.write_formula("C2", "=1+1", None, "")

    assert read(xlsx(tmp_path, calculated))[0] == {2: 0, 3: 2}


def ods(tmp_path, more=""):
    def cell(value):
        if isinstance(value, str):
            comment = "<office:annotation><text:p>Checked</text:p></office:annotation>"
            return f"<table:table-cell>{comment}<text:p>{value}</text:p></table:table-cell>"
        return f'<table:table-cell office:value-type="float" office:value="{value}"/>'

    rows = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in ROWS)
    table = f'<table:table table:name="Table">{rows}{more}</table:table>'
    with zipfile.ZipFile(tmp_path / "t.ods", "w") as archive:
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
    return tmp_path / "t.ods"


def repeated(rows, columns, attributes=""):
    return (
        f'<table:table-row table:number-rows-repeated="{rows}">'
        f'<table:table-cell table:number-columns-repeated="{columns}" {attributes}/></table:table-row>'
    )


def test_an_ods_workbook_counts_repeated_values_and_not_repeated_formats(tmp_path):
    assert read(ods(tmp_path, repeated(1_000_000, 16_384, 'table:style-name="bold"')))[0] == {2: 1, 3: 2}
    with pytest.raises(InputError, match="whole workbook"):
        read(ods(tmp_path, repeated(1_000_000, 16_384, 'office:value-type="float" office:value="1"')))
    with pytest.raises(InputError, match="row 4, column a: it is a formula"):
        read(ods(tmp_path, repeated(1, 2, 'table:formula="of:=1+1"')))


def xls(tmp_path, *sheets):
    """Each sheet is the table and some more records."""

    def record(kind, layout, *values):
        return struct.pack(f"<2H{layout}", kind, struct.calcsize(f"<{layout}"), *values)

    def cell(row, column, value):
        if isinstance(value, str):
            return record(0x204, "4HB1s", row, column, 0, 1, 0, value.encode())
        if value is None:
            return record(0x06, "3H8sHIHBH", row, column, 0, b"\x03\0\0\0\0\0\xff\xff", 0, 0, 3, 0x1E, 1)
        return record(0x203, "3Hd", row, column, 0, value)

    table = [(row, column, value) for row, cells in enumerate(ROWS) for column, value in enumerate(cells)]
    end = record(0x0A, "")
    bodies = [
        record(0x809, "2H12x", 0x600, 0x10) + b"".join(cell(*c) for c in table + more) + end
        for more in sheets
    ]
    stream = record(0x809, "2H12x", 0x600, 5)
    start = len(stream) + 13 * len(bodies) + len(end)
    for number, body in enumerate(bodies):
        stream += record(0x85, "IHBB1s", start, 0, 1, 0, b"%d" % number)
        start += len(body)
    stream = (stream + end + b"".join(bodies)).ljust(4096, b"\0")

    last, free = 0xFFFFFFFE, 0xFFFFFFFF
    head = struct.pack(
        "<8s16x5H10x8I",
        bytes.fromhex("d0cf11e0a1b11ae1"),
        62,
        3,
        0xFFFE,
        9,
        6,
        1,
        1,
        0,
        4096,
        last,
        0,
        last,
        0,
    )
    links = struct.pack("<10I", 0xFFFFFFFD, last, *range(3, 10), last)
    entries = b"".join(
        struct.pack(
            "<64sH2B3I36x2I4x",
            name.encode("utf-16-le"),
            2 * len(name) + 2,
            kind,
            1,
            free,
            free,
            child,
            first,
            size,
        )
        for name, kind, child, first, size in [("Root Entry", 5, 1, last, 0), ("Workbook", 2, free, 2, 4096)]
    )
    sectors = [
        (head + bytes(4)).ljust(512, b"\xff"),
        links.ljust(512, b"\xff"),
        entries.ljust(512, b"\0"),
        stream,
    ]
    (tmp_path / "t.xls").write_bytes(b"".join(sectors))
    return tmp_path / "t.xls"


def test_an_xls_workbook_is_measured_before_it_is_read(tmp_path):
    assert read(xls(tmp_path, []))[0] == {2: 1, 3: 2}
    with pytest.raises(InputError, match=r"whole workbook.*as far as CV65000"):
        read(xls(tmp_path, *[[(64_999, 99, 1)]] * 2))
    with pytest.raises(InputError, match="row 4, column y: it is a formula"):
        read(xls(tmp_path, [(3, 0, "r"), (3, 1, None)]))


@pytest.mark.parametrize("make", [xlsx, ods, lambda tmp_path: xls(tmp_path, [])])
@pytest.mark.parametrize("kept", [40, 300])
def test_a_workbook_that_was_cut_short_is_refused(tmp_path, make, kept):
    path = make(tmp_path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match="again"):
        read(path)
