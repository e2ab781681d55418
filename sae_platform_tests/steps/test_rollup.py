import numpy as np
import pandas as pd
import pytest

from sae_platform.geography import Hierarchy
from sae_platform.steps.rollup import roll_up, state_sums, unequal_sums

LEVELS = {2: "state", 5: "county"}
WHOLE = {"00": 10, "01": 3, "01001": 1, "01003": 2, "02": 7, "02013": 7, "72": 5, "72001": 5}


def rows(figures, **columns):
    frame = pd.Series(figures, dtype=float).rename_axis("geoid").reset_index(name="estimate")
    level = frame.geoid.str.len().map(LEVELS).mask(frame.geoid == "00", "nation").fillna("metro")
    return frame.assign(level=level, **{"measure": "people", "period": "2020"} | columns)


def at_fault(frame, **options):
    return [fault.split(": ")[1].split()[0] for fault in unequal_sums(frame, **options)]


def without(*codes):
    return {code: value for code, value in WHOLE.items() if code not in codes}


@pytest.mark.parametrize(
    ("figures", "strictly", "leniently"),
    [
        (WHOLE, [], []),
        (WHOLE | {"metro-1": 8}, [], []),
        (without("00"), [], []),
        (WHOLE | {"01003": 3}, ["01"], ["01"]),
        (WHOLE | {"02": 8, "02013": 8}, ["00"], ["00"]),
        (without("01003"), ["01"], ["01"]),
        (without("72"), ["72"], ["72"]),
        (without("02013"), ["02"], []),
        (WHOLE | {"01003": None}, ["01"], []),
    ],
)
def test_a_whole_is_the_sum_of_its_parts(figures, strictly, leniently):
    assert at_fault(rows(figures)) == strictly
    assert at_fault(rows(figures), may_lack_parts=True) == leniently


@pytest.mark.parametrize("other", [{"measure": "jobs"}, {"period": "2021"}])
def test_errors_in_two_series_do_not_cancel(other):
    both = pd.concat([rows(WHOLE | {"01001": 2}), rows(WHOLE | {"01001": 0}, **other)])
    assert at_fault(both, by_period=True) == ["01", "01"]


COUNTIES = pd.DataFrame(
    {"people": [1, 2, 7, 5], 'jobs"; --': [1, None, 3, 4]}, index=["01001", "01003", "02013", "72001"]
)


def test_a_missing_figure_empties_its_sums_unless_it_is_skipped():
    hierarchy = Hierarchy.of_states(COUNTIES.index, has_nation=True)
    sums = roll_up(COUNTIES, hierarchy)
    assert sums.people.to_dict() == {"00": 10, "01": 3, "02": 7, "72": 5}
    assert sums['jobs"; --'].dropna().to_dict() == {"02": 3, "72": 4}
    skipped = roll_up(COUNTIES, hierarchy, skip_missing=True)
    assert skipped['jobs"; --'].to_dict() == {"00": 4, "01": 1, "02": 3, "72": 4}


def test_a_group_that_lacks_a_member_has_no_sum():
    groups = Hierarchy.of_groups(["01001", "02013", "01001", "09001"], ["east", "east", "west", "west"])
    sums = roll_up(COUNTIES, groups + Hierarchy.of_states(COUNTIES.index, has_nation=False)).people
    assert sums.dropna().to_dict() == {"01": 3, "02": 7, "72": 5, "east": 8}
    assert np.isnan(sums["west"])


def test_series_are_kept_apart_at_every_level_of_a_users_hierarchy():
    parents = pd.Series({"a": "north", "b": "north", "c": "south", "north": "all", "south": "all"})
    figures = pd.DataFrame({"year": [1, 1, 1, 2, 2, 2], "jobs": [1, 2, 4, 8, 16, 32]}, index=list("abcabc"))
    sums = roll_up(figures, Hierarchy.of_parents("abc", parents), by=["year"])
    assert sums.reset_index().to_numpy().tolist() == [
        ["all", 1, 7],
        ["all", 2, 56],
        ["north", 1, 3],
        ["north", 2, 24],
        ["south", 1, 4],
        ["south", 2, 32],
    ]
    assert roll_up(figures.iloc[:0], Hierarchy.of_parents([], parents), by=["year"]).empty


def test_state_sums_have_no_nation_and_skip_a_missing_county_only_if_asked():
    counties = pd.DataFrame({"people": {"01001": 1, "01003": 2, "02013": 4, "02016": np.nan}})
    np.testing.assert_array_equal(state_sums(counties).people, [3, np.nan])
    assert state_sums(counties, skip_missing=True).people.to_dict() == {"01": 3, "02": 4}
