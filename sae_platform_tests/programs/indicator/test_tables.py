"""How an indicator's table is read: its levels, years, columns and marks. All are made up."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.programs.indicator import raw
from sae_platform.programs.indicator.settings import IndicatorSettings
from sae_platform.sources.dating import dating_of
from sae_platform.sources.decoder import Location
from sae_platform.sources.user.formulas import evaluate, items_of

COUNT = {"numerator": "y", "se": "se", "denominator": "size"}
MEAN = {"rate": "y", "moe": "se", "is_proportion": False}


@pytest.fixture
def read(tmp_path):
    """Read tables that are given as text, with a slash between rows."""

    def place(name, text):
        (tmp_path / name).write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return Location.parse(name, tmp_path)

    def figures(data, predictors=None, settings=COUNT, **more):
        second = place("more.csv", predictors) if predictors else None
        chosen = IndicatorSettings(**settings | more)
        output = raw.raw_figures.build.function(place("data.csv", data), second, 2024, chosen)
        long = output.tables[0]
        table = long.pivot(index="geoid", columns="item", values="value")
        table.attrs["marks"] = long.dropna(subset="mark").set_index("geoid")["mark"].to_dict()
        table.attrs["notes"] = "\n".join(output.notes)
        return table

    return figures


@pytest.mark.parametrize(
    "other",
    ["0100000US", "0400000US37", "310M700US37980", "0500001US37005", "1400000US37001020100", "37000", "US"],
)
def test_another_kind_of_area_is_set_aside_by_its_row(read, other):
    text = f"GEO_ID,y,se,size / 0500000US37001,5,2,90 / {other},9,3,70 / 05000US37003,7,2,80"
    table = read(text, codes="fips", level="county")
    assert list(table.index) == ["37001", "37003"]
    assert f"another kind of area: row 3 ({other})" in table.attrs["notes"]


def test_codes_that_a_spreadsheet_took_for_numbers(read):
    text = "geoid,y,se,size / ,-,-,- / 3.7183050100E+10,5,2,90 / 1001020100,7,2,80"
    table = read(text, codes="fips", level="tract")
    assert list(table.index) == ["01001020100", "37183050100"] and "row 2" in table.attrs["notes"]
    with pytest.raises(InputError, match="is not a tract's FIPS code"):
        read("geoid,y,se,size / 3.71831E+10,5,2,90", codes="fips", level="tract")


def test_a_code_of_no_kind_is_refused(read):
    with pytest.raises(InputError, match="row 3, column geoid: '3700x' is not a county's FIPS code"):
        read("geoid,y,se,size / 37001,5,2,90 / 3700x,9,3,70", codes="fips", level="county")


@pytest.mark.parametrize("code", ["Total", "", "37999"])
def test_a_total_among_fips_codes(read, code):
    rows = ["37001,610,95,9201", "37003,180,70,4100", "37005,2350,190,27500", "37007,390,110,3600"]
    table = read(f"fips,y,se,size / {' / '.join(rows)} / {code},3530,250,44401", codes="fips", level="county")
    assert list(table.index) == ["37001", "37003", "37005", "37007"]


def test_the_apis_codes_come_in_pieces(read):
    table = read("y,se,size,state,county / 5,2,90,1,1 / 7,2,80,37,183", codes="fips", level="county")
    assert list(table.index) == ["01001", "37183"]


def test_own_codes_of_several_summary_levels(read):
    text = "GEO_ID,y,se,size / 0400000US37,50,2,900 / 1600000US3755000,5,2,90 / 9700000US3700011,7,2,80"
    assert list(read(text, level="place").index) == ["1600000US3755000"]
    assert list(read(text, summary_level="970").index) == ["9700000US3700011"]
    with pytest.raises(InputError, match=r"160 .* 970 .* summary_level"):
        read(text)


def test_the_long_form_is_made_wide(read):
    text = "GEOID,variable,estimate,moe / A,B1_001,90,4 / B,B1_001,80,NA / A,B1_002,5,2 / C,B1_001,60,3"
    text += " / B,B1_002,7,3"
    table = read(text, settings={"numerator": "B1_002E", "moe": "B1_002M", "denominator": "B1_001"})
    assert table.loc["B"].to_dict() == {"b1_001": 80, "b1_002e": 7, "b1_002m": 3}
    assert np.isnan(table.b1_002e["C"]) and "no row for it: row 5 (C)" in table.attrs["notes"]
    with pytest.raises(InputError, match="could be that of B1_001, B1_002"):
        read(text, settings={"rate": "estimate", "moe": "moe"})


def test_coded_medians_are_marked_at_their_bounds(read):
    rows = ['A,"250,000+",***', "B,250001,NA", "C,250001,900", "D,2499,-333333333", "E,3501,", "F,9000,*****"]
    table = read("geoid,y,se / " + " / ".join(rows), settings=MEAN)
    assert list(table.y) == [250_000, 250_000, 250_001, 2500, 3501, 9000] and table.se["F"] == 0
    assert table.attrs["marks"] == {
        "A": "top_coded",
        "B": "top_coded",
        "D": "bottom_coded",
        "F": "controlled",
    }


def test_a_coded_predictor_is_used_at_its_bound_and_a_count_is_never_coded(read):
    text = "geoid,y,se,size,rentE,rentM / A,2499,NA,250001,3501,NA / B,3000,20,9000,800,40"
    table = read(text, settings=COUNT | {"predictors": ["rentE"]})
    assert table.loc["A", ["y", "size", "rente"]].tolist() == [2499, 250_001, 3500]
    assert "rentE is top-coded, and is used at its bound: row 2 (A)" in table.attrs["notes"]


@pytest.mark.parametrize(
    ("rate", "moe", "cell"),
    [("y", "m", "±1.2%"), ("y / 100", "m / 100", "1.2%"), ("y", "m", "±1.2"), ("y", "m / 100", "±1.2")],
)
def test_a_percentage_and_its_margin_are_divided_once(read, rate, moe, cell):
    table = read(f"geoid,y,m / A,6.6%,{cell} / B,8.0%,{cell}", settings={"rate": rate, "moe": moe})
    assert evaluate(rate, table)["A"] == pytest.approx(0.066)
    assert evaluate(moe, table)["A"] == pytest.approx(0.012)


@pytest.mark.parametrize(
    ("cells", "message"), [("6.6%,0.02", "points or a fraction"), ("0.066,12%", "points or relative")]
)
def test_an_error_in_unknown_units_is_refused(read, cells, message):
    with pytest.raises(InputError, match=message):
        read(f"geoid,y,m / A,{cells} / B,{cells}", settings={"rate": "y", "moe": "m"})


def test_columns_that_differ_in_case(read):
    settings = {"rate": "y", "se": "se", "sample_size": "n", "denominator": "N"}
    one = read("geoid,y,se,n,N / A,.1,.02,31,3100 / B,.2,.03,18,900", settings=settings)
    two = read("geoid,y,se,n / A,.1,.02,31 / B,.2,.03,18", "geoid,N / A,3100 / B,900", settings)
    for table in (one, two):
        assert list(evaluate("N / n", table)) == [100, 50] and items_of("N / Y", table) == ["N", "y"]
    with pytest.raises(InputError, match="size could be the column Size or SIZE"):
        read("geoid,y,se,Size,SIZE / A,5,2,90,9")
    with pytest.raises(InputError, match=r"Size of data\.csv or SIZE of more\.csv"):
        read("geoid,y,se,Size / A,5,2,90", "geoid,SIZE / A,9")
    assert list(read("geoid,y,se,Size / A,5,2,90", "geoid,SIZE / A,90 / B,70")["size"]) == [90, 70]
    with pytest.raises(InputError, match="survey's own estimate"):
        read("geoid,y,se,size / A,5,2,90", settings=COUNT | {"predictors": ["Y"]})


@pytest.mark.parametrize("heading", ["2023", "2019-20"])
def test_a_heading_that_is_a_number_needs_backticks(read, heading):
    text = f"geoid,y,se,size,{heading},2 / A,5,2,90,4,1"
    with pytest.raises(InputError, match=f"{heading} could be a number or the column"):
        read(text, settings=COUNT | {"predictors": [f"log({heading} / size)"]})
    assert read(text, settings=COUNT | {"predictors": [f"`{heading}`^2"]})[heading]["A"] == 4


@pytest.mark.parametrize("name", ["राज्य", "อำเภอ", "زیر\u200cبخش", "yield"])
def test_a_name_in_any_script_is_a_column_and_a_level(name):
    assert evaluate(f"LOG({name})", pd.DataFrame({name: [np.e]}))[0] == 1
    assert IndicatorSettings(**COUNT, parents=[name]).levels == [name, "total"]


def test_areas_that_only_one_file_has_are_named(read):
    data = "geoid,y,se,size / A,5,2,90 / B,7,2,80"
    table = read(data, "geoid,x / a,1 / Z,2", COUNT | {"predictors": ["x"]})
    assert list(table.index) == ["A", "B"]
    assert "lacking its columns: row 3 (B)" in table.attrs["notes"]
    assert "no denominator: row 3 (Z)" in table.attrs["notes"]
    with pytest.raises(InputError, match=r"No area of more\.csv is in data\.csv"):
        read(data, "geoid,x / Y,1 / Z,2", COUNT | {"predictors": ["x"]})


def test_each_file_learns_of_totals_and_areas_from_the_other(read):
    rates = "geoid,y,se / A,.1,.02 / B,.2,.03 / C,.15,.02 / D,.12,.04 / Maa,.14,.02 / SUM,.3,.06"
    sizes = "geoid,size / A,9121 / B,4310 / C,27503 / D,3677 / Maa,45511 / SUM,900"
    table = read(rates, sizes, {"rate": "y", "se": "se", "denominator": "size"})
    assert list(table.index) == ["A", "B", "C", "D", "SUM"]


def test_each_years_total_is_found_and_other_years_are_named(read):
    rows = ["A,2024,610,95,9200", "B,2024,180,70,4100", "C,2024,2350,190,27500", ",,3140,220,40800"]
    table = read("geoid,Year,y,se,size / A,2023,600,90,9100 / " + " / ".join(rows))
    assert list(table.y) == [610, 180, 2350]
    assert "of the year 2023: row 2 (A)" in table.attrs["notes"] and "them: row 6." in table.attrs["notes"]


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("2024/ACSST5Y2022.S1901_2024-12-15T101500.csv", (2022,)),
        ("poor_2023_2024-12-15.csv", (2023,)),
        ("poor 2023 (15.12.2024).csv", (2023,)),
        ("poor_2023_downloaded_2024.csv", (2023,)),
        ("downloads_2024/poor_2023.csv", (2023,)),
        ("2023/poor_2024-12-15T101500.csv", (2023,)),
        ("poor_2019-2023.csv", (2023,)),
        ("poor_2024-12-31.csv", (2024,)),
        ("poor_2024-12-15.csv", ()),
    ],
)
def test_a_downloads_date_is_not_the_datas_year(tmp_path, name, years):
    assert dating_of(Location.parse(name, tmp_path)).years == years


def test_a_zips_member_has_the_last_word_on_the_year(tmp_path):
    with zipfile.ZipFile(tmp_path / "tables_2024.zip", "w") as archive:
        archive.writestr("ACSDT1Y2023.B17001-Data.csv", "GEO_ID\n1\n")
    assert dating_of(Location.parse("tables_2024.zip", tmp_path)).years == (2023,)
