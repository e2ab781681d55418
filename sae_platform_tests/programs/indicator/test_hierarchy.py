"""Larger areas that share a name are told apart, and those that are spelt two ways are pointed out."""

import pandas as pd
import pytest

from sae_platform_tests.towns import make_project, published, run, town_rows


def with_parents(**columns):
    header, *rows = town_rows()
    return [[*header, *columns], *([*row, *own] for row, *own in zip(rows, *columns.values(), strict=True))]


def test_a_repeated_name_is_qualified_by_its_parent_and_can_be_controlled(tmp_path):
    districts = ["Central"] * 3 + ["Hills"] * 3 + ["central"] * 3 + ["Coast"] * 3
    settings = 'parents = ["district", "province"]\ncontrols = "file"\ncontrol_level = "district"'
    make_project(tmp_path, with_parents(district=districts), settings)
    totals = {"Central (North)": 900, "Hills": 1500, "district-central (south)": 2100, "Coast": 2700}
    pd.Series(totals, name="total").to_csv(tmp_path / "raw" / "jobless_controls_2024.csv", index_label="area")
    result = run(tmp_path)
    assert result.status == 0 and "Central (North), Central (South)" in result.err, result.err
    rows = published(tmp_path).query("level == 'district' and measure == 'jobless_count'")
    assert rows.estimate.to_dict() == {
        "district-Central (North)": 900,
        "district-Hills": 1500,
        "district-Central (South)": 2100,
        "district-Coast": 2700,
    }
    assert rows.name["district-Central (South)"] == "Central (South)"


def test_a_name_that_repeats_at_two_levels_takes_both_parents(tmp_path):
    rows = with_parents(ward=["Old", "Old", "Old"] * 4, district=(["East"] * 3 + ["West"] * 3) * 2)
    rows[1][-2:] = ["New", "East"]
    rows[2][-2:] = ["Port", "East"]
    make_project(tmp_path, rows, 'parents = ["ward", "district", "province"]')
    assert run(tmp_path).status == 0
    wards = set(published(tmp_path).query("level == 'ward'").name)
    assert wards == {"New", "Port"} | {
        f"Old ({d}, {p})" for d in ("East", "West") for p in ("North", "South")
    }


@pytest.mark.parametrize(
    ("usual", "other", "warns"),
    [
        ("North East", "North-East.", True),
        ("North", "\uff2e\uff4f\uff52\uff54\uff48", True),
        ("Bogotá", "Bogota", True),
        ("Bogotá", "Bogota\u0301", False),
        ("1.11", "11.1", False),
        ("कर", "कुर", False),
    ],
)
def test_two_spellings_of_a_parent_are_warned_of(tmp_path, usual, other, warns):
    make_project(tmp_path, with_parents(region=[other] + [usual] * 11), 'parents = ["region"]')
    result = run(tmp_path)
    assert result.status == 0, result.err
    assert ("parents_are_spelt_one_way" in result.out) == warns
    if warns:
        assert f"{other!r} (N1)" in result.out and f"{usual!r} (N2, " in result.out
    regions = published(tmp_path).query("level == 'region'").index.nunique()
    assert regions == (1 if "\u0301" in other else 2)
