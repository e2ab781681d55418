"""A header of several rows is read as one, and a heading over several columns names none of them."""

import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, open_table

BODY = "A1,10,1,100,5\nA2,20,2,200,6\n"


def opened(tmp_path, header, needs):
    (tmp_path / "t.csv").write_text(header + BODY)
    return open_table(Location.parse("t.csv", tmp_path), needs)


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("code,Survey,,people,se2\n,poor,se,,\n", ["poor", "se", "people"]),
        ("code,Survey,Survey,people,se2\ncode,poor,se,people,se2\n", ["poor", "se", "people"]),
        ("code,poor,,people,\n,Estimate,MOE,Estimate,MOE\n", ["poor", "poor moe", "people estimate"]),
        (
            ",poor,,people,\ncode,Estimate,MOE,Estimate,MOE\n",
            ["poor estimate", "poor moe", "people estimate"],
        ),
        (",Survey,,people,se2\ncode,poor,se,,\n", ["poor", "se", "people"]),
        ("code,poor,,people,\n,2023,2024,2023,2024\n", ["poor 2023", "poor 2024", "people 2023"]),
        (
            "code,Survey,,,\n,poor,,people,\n,n,se,n,se\n",
            ["survey poor n", "survey poor se", "survey people n"],
        ),
        ("code,poor,se,people,se2\n,persons,%,(000s),\n", ["poor", "se", "people"]),
        ("code,poor,se,people,se2\n,,,,persons\n", ["poor", "se", "people"]),
        (
            "Towns\n\ncode,Survey,,people,se2\n,poor,se,,\n,persons,persons,,\n",
            ["poor", "se", "people"],
        ),
    ],
)
@pytest.mark.parametrize("asks_for_all", [True, False])
def test_columns_are_found_in_either_row(tmp_path, header, names, asks_for_all):
    reader = opened(tmp_path, header, ["code", *names] if asks_for_all else ["code"])
    cells = reader.read(["code"], names)
    assert [cells.numbers(name).tolist() for name in names] == [[10, 20], [1, 2], [100, 200]]
    assert cells.rows[0] == header.count("\n") + 1
    assert any("are read as one header" in note for note in reader.notes)


def test_a_heading_over_several_columns_names_none_of_them(tmp_path):
    with pytest.raises(InputError, match=r"no column poor\. Its columns are code, men, women.*2 rows high"):
        opened(tmp_path, "code,poor,,people,se\n,men,women,,\n", ["code", "poor"])


def test_a_first_row_with_figures_and_no_code_is_no_header(tmp_path):
    reader = opened(tmp_path, "code,poor,se,people,se2\n,1000,,2000,\n", ["code"])
    assert reader.read(["code"], ["poor"]).numbers("poor").tolist() == [1000, 10, 20]
