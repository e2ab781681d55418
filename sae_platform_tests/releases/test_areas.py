import pandas as pd
import pytest

from sae_platform.steps.release import unequal_sums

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
