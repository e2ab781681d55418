"""The simple estimates that a release is set beside, worked by hand."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.releases import baselines


def release(**columns):
    figures = {
        "count": {"00": 130, "37": 100, "37001": 10, "37003": 30, "37005": 60, "50": 30, "50001": 30},
        "rate": {"00": 0.2, "37": 0.25, "37001": 0.1, "37003": 0.3, "37005": 0.3, "50": 0.1, "50001": 0.1},
    }
    rows = pd.DataFrame(
        [(geoid, measure, value) for measure, own in figures.items() for geoid, value in own.items()],
        columns=["geoid", "measure", "estimate"],
    )
    level = np.select([rows.geoid == "00", rows.geoid.str.len() == 2], ["nation", "state"], "county")
    extra = {name: rows.geoid.map(values) for name, values in columns.items()}
    return rows.assign(level=level, period="2020", year=2020, **extra)


def counties(figures, measure):
    return [figures[geoid, "2020", measure] for geoid in ("37001", "37003", "37005")]


def test_a_rate_is_the_larger_areas_and_a_count_is_shared_by_size():
    found = baselines.as_the_larger_area(release(universe={"37001": 100, "37003": 100, "37005": 200}))
    assert counties(found, "rate") == [0.25] * 3
    assert counties(found, "count") == [25, 25, 50]


def test_a_count_is_shared_equally_without_sizes():
    assert counties(baselines.as_the_larger_area(release()), "count") == pytest.approx([100 / 3] * 3)


def test_a_suppressed_county_does_not_turn_a_count_into_a_rate():
    rows = release()
    rows.loc[rows.geoid == "37001", "estimate"] = np.nan
    assert counties(baselines.as_the_larger_area(rows), "count") == pytest.approx([100 / 3] * 3)


def test_without_larger_areas_each_gets_the_average():
    rows = release().query("level == 'county'")
    assert counties(baselines.as_the_larger_area(rows), "count") == pytest.approx([100 / 3] * 3)


def last(measure, **values):
    return pd.DataFrame(
        {"geoid": [name[1:] for name in values], "measure": measure, "value": values.values()}
    )


@pytest.mark.parametrize("state", [{"_37": 50}, {}])
def test_last_years_counts_keep_their_shares(state):
    before = last("count", _37001=10, _37003=10, _37005=30, **state)
    assert counties(baselines.last_figures_grown(before, release()), "count") == [20, 20, 60]


def test_last_years_rates_grow_with_the_larger_area_or_are_held():
    before = last("rate", _37001=0.1, _37003=0.2, _37005=0.4, _37=0.2)
    assert counties(baselines.last_figures_grown(before, release()), "rate") == [0.125, 0.25, 0.5]
    assert counties(baselines.last_figures_grown(before[:3], release()), "rate") == [0.1, 0.2, 0.4]


def test_a_measure_that_can_be_negative_is_held():
    before = last("count", _37001=-10, _37003=5, _37005=6, _37=1)
    assert counties(baselines.last_figures_grown(before, release()), "count") == [-10, 5, 6]
