"""The readers behind the housing and population programs."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.agencies import housing_rates, irs_migration, pep
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import DataFolder
from sae_platform.sources.user import indicators
from sae_platform_tests.world import as_csv


def rate(where, name):
    return housing_rates.read(where, name).frame.set_index("geoid")


@pytest.mark.parametrize(
    ("name", "figure", "plain"),
    [
        ("ACS_16_5YR_B25002_with_ann.csv", "occupancy", "HD01_VD02 / HD01_VD01"),
        ("ACS_16_5YR_S1101_with_ann.csv.gz", "household_size", "HC01_EST_VC03"),
        ("ACSST1Y2018.S1101*", "household_size", "S1101_C01_002E"),
        ("ACSDP1Y2019.DP04*", "occupancy", "DP04_0002E / DP04_0001E"),
        (
            "ACSDP1Y2019.DP04*",
            "household_size",
            "(DP04_0046E * DP04_0048E + DP04_0047E * DP04_0049E) / DP04_0002E",
        ),
        ("SVI2018*", "household_size", "(E_TOTPOP - E_GROUPQ) / E_HH"),
        ("acs5_2012_vacancy*", "occupancy", "1 - vacancy_rate"),
    ],
)
def test_each_table_matches_a_plain_reading(shared, name, figure, plain):
    (path,) = (shared / "data/acs").glob(name)
    table = pd.read_csv(path, encoding="latin-1", dtype=str)
    row = table[table.iloc[:, :6].apply(lambda column: column.str.endswith("37183")).any(axis=1)]
    expected = row.apply(pd.to_numeric, errors="coerce").eval(plain).iloc[0]
    ours = rate(Location(path, path.name), figure).loc["37183"]
    assert ours.estimate == pytest.approx(expected) and 0 < ours.variance < 1e-3


@pytest.mark.parametrize("first", [45, 46])
def test_profile_lines_are_found_by_label_since_their_numbers_move(tmp_path, first):
    lines = {
        "Owner-occupied": 75,
        "Renter-occupied": 25,
        "size of owner-occupied unit": 3,
        "size of renter-occupied unit": 2,
    }
    codes = [f"DP04_{first + place:04d}{kind}" for place in range(4) for kind in "EM"]
    labels = [f"{kind}!!{label}" for label in lines for kind in ("Estimate", "Margin of Error")]
    row = ["0500000US37183", *(value for estimate in lines.values() for value in (estimate, 0.1645))]
    path = tmp_path / "ACSDP5Y2012.DP04-Data.csv"
    path.write_text(as_csv([["GEO_ID", *codes], ["Geography", *labels], row]))
    found = rate(Location(path, path.name), "household_size").loc["37183"]
    assert (found.estimate, found.variance) == pytest.approx((2.75, 0.01 * (0.75**2 + 0.25**2)))
    path.write_text(as_csv([["GEO_ID", *codes], row]))
    with pytest.raises(InputError, match="needs its row of labels"):
        rate(Location(path, path.name), "household_size")


def test_percentages_are_not_taken_for_fractions(tmp_path):
    (tmp_path / "r.csv").write_text("geoid,vacancy_rate,vacancy_rate_se\n37183,9.5,0.4\n")
    with pytest.raises(InputError, match=r"row 2, column vacancy_rate.*fractions"):
        rate(Location.parse("r.csv", tmp_path), "occupancy")


def test_the_population_estimates_give_their_stated_totals(shared):
    folder = DataFolder(shared / "data")
    for product, census, item, year, total in [
        ("components", 2010, "population", 2020, 329_484_123),
        ("components", 2020, "base", 2020, 331_464_948),
        ("housing", 2010, "units", 2020, 140_775_530),
    ]:
        (where,) = pep.find(folder, product, census)
        frame = pep.read(where, product, census, year).frame
        rows = frame[(frame["item"] == item) & (frame.estimate_year == year)]
        assert rows.groupby(rows.geoid.str.len()).value.sum().tolist() == [total, total]


def test_every_irs_workbook_is_read(shared):
    files = irs_migration.find(DataFolder(shared / "data"), range(2000, 2030))
    frame = irs_migration.read(files).frame.set_index(["flow_year", "geoid"])
    assert len(files) == 21
    assert frame.groupby("flow_year").count().min(axis=1).to_dict() == dict.fromkeys(
        [*range(2001, 2011), 2018], 100
    )
    assert frame.loc[(2001, "37001"), ["inflow", "stayed"]].tolist() == [5819, 110_994]
    assert (frame.outflow[2005, "37001"], frame.inflow[2018, "37001"]) == (4621, 9057)


def test_a_suppressed_flow_is_missing_and_a_second_copy_is_refused(tmp_path):
    head = "y2_statefips,y2_countyfips,y1_statefips,y1_countyfips,y1_state,y1_countyname,n1,n2,agi\n"
    text = head + "37,1,96,0,NC,All,9,99,9\n37,1,97,0,NC,US,-1,-1,-1\n37,1,37,1,NC,Stayed,5,70,9\n"
    files = [Location.parse(name, tmp_path) for name in ("countyinflow1718.csv", "copy_countyinflow1718.csv")]
    for where in files:
        where.path.write_text("A title\n" + text.replace(",", ";"))
    (row,) = irs_migration.read(files[:1]).frame.itertuples()
    assert (row.geoid, row.flow_year, row.stayed) == ("37001", 2018, 70) and np.isnan(row.inflow)
    with pytest.raises(InputError, match="is in both"):
        irs_migration.read(files)


def test_an_indicator_may_be_spelt_with_spaces_and_an_unused_one_is_noted(tmp_path):
    (tmp_path / "i.csv").write_text("geoid,year,School Enrollment,Cars\n37001,2020,5,7\n")
    extract = indicators.read(Location.parse("i.csv", tmp_path), [], ["school_enrollment"])
    assert extract.frame.value.tolist() == [5] and "cars" in extract.notes[0]
