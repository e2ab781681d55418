"""A flag that nearly every row has becomes a note, and nothing that it said is lost."""

import html
import json

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sae_platform.programs import PROGRAMS
from sae_platform.programs.income.raw import _last_years_shares
from sae_platform.releases.flag_notes import ALWAYS_ON_ROWS, as_notes, keep_in, on_rows, with_every_flag
from sae_platform.sources.decoder import Location
from sae_platform_tests.docs import ROOT
from sae_platform_tests.world import counties_of

MEANINGS = {"old": "The base is old"}


def release(counties=100, flags="old", places=0):
    areas = [("37", "state"), *((f"37{n:03d}", "county") for n in range(counties))]
    areas += [(f"37{n:05d}", "place") for n in range(places)]
    rows = [(geoid, level, "2024", measure, 1.0) for geoid, level in areas for measure in ("count", "rate")]
    frame = pd.DataFrame(rows, columns=["geoid", "level", "period", "measure", "estimate"])
    return frame.assign(flags=frame.level.map({"county": flags}).fillna(""))


def test_the_note_names_the_rows_that_it_is_not_true_of():
    frame = release(flags="thin;old")
    frame.loc[(frame.geoid == "37005") | (frame.index == 20), "flags"] = ""
    frame.loc[frame.index > 60, "flags"] = "old"
    table, (note,) = as_notes(frame, MEANINGS)
    assert set(table["flags"]) == {"", "thin"}
    assert note.exceptions == [{"geoid": "37005"}, {"geoid": "37009", "period": "2024", "measure": "count"}]
    assert note.text.endswith(
        "The base is old. That is true of every row of the level county, except those of 37005, "
        "37009 2024 count. It is not true of the rows of state."
    )


@pytest.mark.parametrize(
    ("counties", "unflagged", "is_noted"), [(100, 10, True), (100, 11, False), (20, 0, True), (19, 0, False)]
)
def test_it_takes_nine_rows_in_ten_and_twenty_areas(counties, unflagged, is_noted):
    frame = release(counties)
    frame.loc[frame.geoid < f"37{unflagged:03d}", "flags"] = ""
    table, notes = as_notes(frame, MEANINGS)
    assert bool(notes) == is_noted and table.equals(frame) != is_noted


def test_other_levels_and_rows_with_no_figure_keep_the_flag():
    frame = release(places=300)
    frame.loc[frame.geoid == "3700007", "flags"] = "old"
    frame.loc[frame.geoid == "37001", "estimate"] = None
    table, (note,) = as_notes(frame, MEANINGS)
    assert set(table.geoid[table["flags"] == "old"]) == {"37001", "3700007"}
    assert note.levels == ["county"] and not note.exceptions and "has the flag itself" in note.text


def test_a_flag_that_changes_how_a_figure_is_read_stays():
    frame = release(flags="provisional;top_coded;suppressed;simulated")
    table, notes = as_notes(frame, MEANINGS)
    assert table.equals(frame) and not notes


def test_each_flag_that_stays_is_in_the_manual_and_in_some_program():
    page = (ROOT / "docs" / "releases.md").read_text(encoding="utf-8")
    assert all(f"`{flag}`" in page for flag in ALWAYS_ON_ROWS)
    known = {flag for program in PROGRAMS.values() for flag in program.wording.flags}
    assert ALWAYS_ON_ROWS - known == {"some_counties"}  # which is an own indicator's


@given(st.sets(st.integers(0, 81), max_size=12), st.sets(st.integers(0, 81), max_size=4))
def test_the_notes_give_every_rows_flags_back(unflagged, withheld):
    frame = release(40)
    frame.loc[list(unflagged), "flags"] = "thin"
    frame.loc[list(withheld), "estimate"] = None
    assert on_rows(*as_notes(frame, MEANINGS))["flags"].tolist() == frame["flags"].tolist()


def test_a_run_says_the_note_everywhere_and_a_setting_keeps_the_rows(world):
    world.configure("poverty.acs_period = 5")
    world.put_five_years(2021)
    result = world.run(2021)
    assert result.status == 0, result.err
    folder = world.root / "published/poverty/2021/r001"
    (note,) = json.loads((folder / "manifest.json").read_text())["flag_notes"]
    assert note["flag"] == "mixed_periods" and note["text"] in result.err
    assert note["text"] in html.unescape((folder / "report.html").read_text())
    sheet = pd.read_excel(folder / "estimates.xlsx", "notes", engine="calamine", header=None)
    assert note["text"] in set(sheet[1])
    assert "mixed_periods" not in (folder / "estimates.csv").read_text()
    assert "mixed_periods" in world.sae("explain", "poverty", "--area=37001", "--year", 2021).out
    assert world.sae("verify", "poverty", "--year", 2021).status == 0

    assert world.run(2021, "common_flags=rows").status == 0
    table = pd.read_parquet(folder.with_name("r002") / "estimates.parquet")
    assert set(table.geoid[table["flags"].str.contains("mixed_periods")]) == set(counties_of(2021))
    restored = with_every_flag(folder / "estimates.parquet")["flags"]
    assert [set(text.split(";")) for text in restored] == [set(text.split(";")) for text in table["flags"]]


def test_income_does_not_hand_on_borrowed_shares_whose_flag_became_a_note(tmp_path):
    frame = release(flags="population_share").assign(measure="wages")
    frame.loc[frame.geoid == "37007", "flags"] = ""
    shorter, notes = as_notes(frame.drop_duplicates("geoid"), MEANINGS)
    assert notes
    shorter.to_parquet(tmp_path / "estimates.parquet")
    keep_in(tmp_path / "estimates.parquet", notes)
    assert list(_last_years_shares(Location(tmp_path / "estimates.parquet", "last"), 2022).geoid) == ["37007"]
