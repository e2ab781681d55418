import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES, Geography, with_own
from sae_platform.geography.changes import CHANGES
from sae_platform.geography.frames import move_counts, move_rates
from sae_platform.sources.agencies import county_lists
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import crosswalk


@pytest.mark.parametrize(
    ("year", "counts", "expected"),
    [
        (2016, {"46113": 5, "37001": 1}, {"46102": 5, "37001": 1}),
        (2014, {"46102": 5}, {"46113": 5}),
        (2014, {"51019": 5, "51515": 2}, {"51019": 7}),
        (2013, {"51019": 5, "51515": 2}, {"51019": 5, "51515": 2}),
        (2021, {"02261": 8}, {"02063": 6, "02066": 2}),
        (2019, {"02063": 6, "02066": 2}, {"02261": 8}),
        (2016, {"51901": 10}, {"51003": 7, "51540": 3}),
    ],
)
def test_counts_move_across_a_change_whole(year, counts, expected):
    moved = Geography(year).recode(counts, {"02063": 300, "02066": 100, "51003": 70, "51540": 30})
    assert moved.values == pytest.approx(expected) and not moved.unplaced
    assert {code for code in expected if counts.get(code) != expected[code]} <= moved.changed


def test_a_count_that_cannot_be_divided_is_listed():
    moved = Geography(2021).recode({"02261": 8})
    assert (moved.values, moved.unplaced) == ({}, ("02261",))


def test_a_sample_is_placed_only_where_whole_codes_make_the_county():
    place = Geography(2021).place_samples
    assert place(["46113", "02261"], complete=True) == {"46113": "46102", "02261": None}
    assert place(["51019", "51515"], complete=False) == {"51019": "51019", "51515": "51019"}
    assert place(["51515"], complete=False) == {"51515": None}
    assert Geography(2012).place_samples(["51019"], complete=False) == {"51019": "51019"}
    assert Geography(2012).place_samples(["51019"], complete=True) == {"51019": None}


@pytest.mark.parametrize(
    ("name", "year"), [("national_county.txt", 2010), ("2018_Gaz_counties_national.txt", 2018)]
)
def test_the_changes_lead_from_one_official_list_to_the_next(shared, name, year):
    def codes(file):
        frame = county_lists.read(Location.parse(file, shared / "data/geography")).frame
        return {code for code in frame.geoid if code[:2] in NATION_STATES and code[:2] != "09"}

    earlier, later = codes(name), codes("2022_Gaz_counties_national.txt")
    for start, end, to in [(earlier, later, 2022), (later, earlier, year)]:
        moved = Geography(to).recode(dict.fromkeys(start, 1.0), dict.fromkeys(end, 1.0))
        assert set(moved.values) == end and sum(moved.values.values()) == pytest.approx(len(start))


def test_a_crosswalk_adds_a_change_and_must_keep_every_count(tmp_path):
    (tmp_path / "walk.csv").write_text("from,to,share,year\n1001,1901,0.25,2030\n1001,1902,0.75,2030\n")
    changes = with_own(CHANGES, crosswalk.read(Location.parse("walk.csv", tmp_path)))
    assert Geography(2030, changes=changes).recode({"01001": 8}).values == {"01901": 2, "01902": 6}
    assert Geography(2029, changes=changes).recode({"01001": 8}).values == {"01001": 8}
    (tmp_path / "walk.csv").write_text("from,to,share\n1001,1901,0.25\n")
    with pytest.raises(InputError, match=r"row 2.*do not sum to 1"):
        crosswalk.read(Location.parse("walk.csv", tmp_path))


@pytest.mark.parametrize("year", range(2001, 2025))
def test_a_file_on_other_boundaries_loses_no_count(year):
    codes = [
        "08001",
        "08014",
        "02063",
        "02066",
        "02105",
        "02230",
        "02158",
        "09110",
        "09120",
        "46102",
        "51019",
    ]
    moved = move_counts(pd.DataFrame({"n": 10.0}, index=codes), Geography(year), keep_unplaced=True)
    assert moved.frame.n.sum() == 10 * len(codes)


def test_a_rate_follows_a_new_code_but_not_a_new_shape():
    moved = move_rates(pd.DataFrame({"r": [1, 2, 3]}, index=["46113", "51019", "51515"]), Geography(2020))
    assert moved.frame.r.to_dict() == {"46102": 1} and moved.changed == {"46102", "51019"}
