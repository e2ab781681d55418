"""No area is taken for a label, a note or a total, and whatever is set aside is said."""

import pytest

from sae_platform.errors import InputError
from sae_platform.sources import boundaries
from sae_platform.sources.decoder import Location, open_table

CODED = "code,name,region,y,se\n{first}A2,Bay,East,20,2\nA3,Cove,East,30,3\n{last}"
NAMED = "name,y,se\n{first}Bay,20,2\nCove,30,3\n{last}"


def read(tmp_path, layout, first="", last="", **options):
    """The areas and the notes."""
    (tmp_path / "t.csv").write_text(layout.format(first=first, last=last), encoding="utf-8")
    key = layout.partition(",")[0]
    reader = open_table(Location.parse("t.csv", tmp_path), [key], **options)
    return list(reader.read([key], ["y", "se"]).text(key)), reader.notes


@pytest.mark.parametrize(
    ("layout", "row"),
    [
        (CODED, "SUM,Sumter,East,7,1"),
        (CODED, "SUM,Sumter,East,,"),
        (CODED, "NOTE,Notodden,East,,"),
        (CODED, "\nA4,,,,"),
        (NAMED, "Sum,7,1"),
        (NAMED, "Lake of the Woods County,,"),
        (NAMED, "San Juan de los Lagos,,"),
        (NAMED, "Prince of Wales-Hyder census Area,,"),
        (NAMED, "Newbiggin by the Sea East,,"),
        (NAMED, "Source Bleue,,"),
        (NAMED, "Notes,(X),(X)"),
        (NAMED, "Legend,6.6%,1%"),
    ],
)
def test_a_last_area_is_kept(tmp_path, layout, row):
    areas, notes = read(tmp_path, layout, last=f"{row}\n\nSource: made up\n")
    assert areas[2:] == [row.strip().partition(",")[0]]
    assert len(notes) == 1 and notes[0].endswith("'Source: made up'.")


@pytest.mark.parametrize(
    ("layout", "row"),
    [
        (CODED, "A1,Ash,West,geheim,unbekannt"),
        (CODED, "ASH,Ash,East,geheim,unbekannt"),
        (NAMED, "Ash,suppressed,not available"),
        (NAMED, "Ash,geheim,geheim"),
        (NAMED, "Ash,$330,±5"),
        (NAMED, "Ash,,"),
    ],
)
def test_a_first_area_is_kept(tmp_path, layout, row):
    areas, notes = read(tmp_path, layout, first=f"{row}\n")
    assert areas[0] == row.partition(",")[0] and notes == []


@pytest.mark.parametrize(
    ("layout", "place", "row"),
    [
        (CODED, "first", "Schlüssel,Gemeinde,Bezirk,Anzahl,Anzahl"),
        (NAMED, "first", "Gemeinde,Schätzung,Fehler"),
        (NAMED, "first", "Units,persons,persons"),
        (CODED, "last", "Sum,,,50,3.6"),
        (CODED, "last", "Total,,,51,"),
        (CODED, "last", "Lake of the Woods County,,,,"),
        (NAMED, "last", "Figures are rounded to tens,,"),
        (NAMED, "last", "Prepared by the Office for Towns,,"),
        (NAMED, "last", "Quelle:,Landesamt,"),
        (NAMED, "last", "Zahlen sind auf Zehner gerundet,,"),
        (NAMED, "last", "注\uff1a概数,,"),
    ],
)
def test_what_is_set_aside_is_said_with_its_row_and_text(tmp_path, layout, place, row):
    areas, notes = read(tmp_path, layout, **{place: f"{row}\n"})
    assert len(areas) == 2 and len(notes) == 1
    assert f"row {2 if place == 'first' else 4}" in notes[0] and row.partition(",")[0] in notes[0]


def test_titles_and_a_note_within_the_table_are_said(tmp_path):
    (tmp_path / "t.csv").write_text("Towns in 2024\n\na,y\np,1\nNote: p is provisional,\nq,2\n")
    reader = open_table(Location.parse("t.csv", tmp_path), ["a", "y"])
    assert list(reader.read(["a"], ["y"]).text("a")) == ["p", "q"]
    assert "row 1" in reader.notes[0] and "Towns in 2024" in reader.notes[0]
    assert "row 5" in reader.notes[1] and "p is provisional" in reader.notes[1]


@pytest.mark.parametrize("name", ["Census Tract 200{}; Wake County; North Carolina", "E0200000{} : Leeds"])
def test_long_names_without_figures_are_areas_wherever_they_stand(tmp_path, name):
    rows = [
        f"{name.format(number)},{figures}\n" for number, figures in enumerate([",", "1,1", ",", "2,1", ","])
    ]
    areas, notes = read(tmp_path, "name,y,se\n{first}", first="".join(rows))
    assert len(areas) == 5 and notes == []


def test_a_first_column_that_says_total_does_not_make_totals(tmp_path):
    (tmp_path / "t.csv").write_text("sex,a,y\nTotal,p,1\nTotal,q,2\nTotal,r,3\n")
    assert len(open_table(Location.parse("t.csv", tmp_path), ["a", "y"]).read(["a"], ["y"])) == 3


def test_neither_a_confidential_row_nor_a_totals_figures_are_quoted(tmp_path):
    _, notes = read(tmp_path, CODED, last="Total,,,50,5\n", confidential=True)
    assert "row 4" in notes[0] and "Total" not in notes[0]
    assert read(tmp_path, CODED, last="Total,All towns,,50,5\n")[1][0].endswith("'Total, All towns'.")


@pytest.mark.parametrize(
    "areas",
    [["N1", "N2", "N3", "N4"], ["Ash", "Bay", "Cove", "Dale"], ["Name", "101", "Total", "Notes"]],
)
@pytest.mark.parametrize("labels", ["", "Area code,Its neighbour\n"])
def test_every_pair_of_neighbours_is_read(tmp_path, areas, labels):
    pairs = [f"{area},{areas[place - 1]}\n" for place, area in enumerate(areas)]
    (tmp_path / "n.csv").write_text("area,neighbour\n" + labels + "".join(pairs))
    extract = boundaries.read_pairs(Location.parse("n.csv", tmp_path), areas)
    assert len(extract.frame) == 8 and len(extract.notes) == labels.count("\n")


def test_a_neighbour_that_is_no_area_is_said_with_its_row(tmp_path):
    (tmp_path / "n.csv").write_text("area,neighbour\nN1,N2\nN2,N9\nN1,\n")
    notes = boundaries.read_pairs(Location.parse("n.csv", tmp_path), ["N1", "N2"]).notes
    assert "N9 (row 3)" in notes[0] and "row 4 has one code only" in notes[1]


def numbers(tmp_path, text, decimal="auto"):
    (tmp_path / "t.csv").write_text(text)
    reader = open_table(Location.parse("t.csv", tmp_path, decimal), ["a"])
    cells = reader.read(["a"], ["x", "y"])
    cells.numbers("x")
    return cells.marked_numbers("y")[0].tolist(), reader.notes


@pytest.mark.parametrize(
    "text",
    [
        "a,x,y\np,1,330\nq,2,1.010\n",
        "a,x,y\np,1.234,330\nq,2.345,1.010\n",
        "a,x,y\np,0.5,330\nq,2,1.010\n",
        "a;x;y\np;0,5;330\nq;2;1,010\n",
    ],
)
def test_a_lone_thousands_separator_among_whole_numbers_needs_the_setting(tmp_path, text):
    with pytest.raises(InputError, match=r"row 3, column y: .* decimal 1.01 or the number 1010 .* setting"):
        numbers(tmp_path, text)


def test_decimals_are_read_where_something_shows_them(tmp_path):
    either = "a,x,y\np,1,330\nq,2,1.010\n"
    assert numbers(tmp_path, either, "comma") == ([330, 1010], [])
    assert numbers(tmp_path, either, "point") == ([330, 1.01], [])
    assert numbers(tmp_path, either + "r,3,0.125\n") == ([330, 1.01, 0.125], [])
    assert numbers(tmp_path, "a,x,y\np,0.5,2\nq,2,1.234\n") == ([2, 1.234], [])
    assert numbers(tmp_path, 'a,x,y\np,1,"1,41,000"\nq,2,"2,500"\n') == ([141000, 2500], [])
    values, notes = numbers(tmp_path, "a,x,y\np,1,9.200\nq,2,1.234\n")
    assert values == [9.2, 1.234] and "taken as decimals" in notes[0]
