"""The queries that put each source on the year's counties, on figures small enough to work by hand."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.geography import state_of
from sae_platform.warehouse import query


def test_a_newer_vintage_is_taken_only_if_it_has_the_areas():
    rows = [("01", 2021, 1), ("02", 2021, 2), ("01", 2022, 3)]
    rows += [("01001", 2021, 4), ("01001", 2022, 5), ("02013", 2021, 6), ("02013", 2022, np.nan)]
    accounts = pd.DataFrame(rows, columns=["geoid", "vintage", "value"]).reset_index(names="place")
    accounts = accounts.assign(state=state_of(accounts.geoid), name="", item="wages", estimate_year=2020)
    newest = query("income/newest_accounts", {"accounts": accounts.assign(released="")}).to_pandas()
    assert newest.set_index("geoid").value.to_dict() == {"01": 1, "02": 2, "01001": 5, "02013": 6}


@pytest.mark.parametrize(
    ("figures", "factors", "expected"),
    [
        ({"51003": 1, "51540": 2}, [], {"51901": 3}),
        ({"51003": 1, "51540": 2, "51901": 10}, [], {"51901": 10}),
        ({"51003": 1, "51540": np.nan, "51001": 4}, [], {"51001": 4}),
        ({"51003": 1, "51540": 2, "51001": 4}, ["pay"], {"51001": 4}),
        ({"51": 9, "51999": 5}, [], {"51": 9}),
    ],
)
def test_a_combined_area_has_its_own_figure_or_all_its_counties(figures, factors, expected):
    series = pd.Series(figures, dtype=float).rename_axis("geoid").reset_index(name="value")
    holder = {"51001": "51001", "51003": "51901", "51540": "51901", "51901": "51901"}
    tables = {
        "series": series.assign(state="51", source="own", item="pay", estimate_year=2020),
        "holders": pd.DataFrame(holder.items(), columns=["geoid", "area"]),
        "combined": pd.DataFrame({"area": ["51901"], "counties": [2]}),
    }
    moved = query("income/direct_series", tables, factors=factors).to_pandas()
    assert moved.set_index("geoid").value.to_dict() == expected


def test_a_flow_without_earnings_takes_the_nearest_mean():
    expected = {
        ("a", "a", "farms", 1, 10): 10,
        ("b", "a", "farms", 3, 30): 90,
        ("a", "a", "mines", 4, 5): 20,
        ("c", "a", "farms", 2, None): 2 * 25,  # that of farms in a
        ("c", "a", "shops", 2, None): 2 * 15,  # that of all work in a
        ("b", "b", "mines", 2, None): 2 * 5,  # that of mines everywhere
        ("c", "c", "ports", 2, None): 2 * np.mean([10, 30, 5, 25, 15, 5]),
    }
    flows = pd.DataFrame(list(expected), columns=["home", "work", "industry", "workers", "earnings"])
    tables = {"flows": flows, "holders": pd.DataFrame({"geoid": list("abc"), "area": list("abc")})}
    moved = query("income/direct_flows", tables).to_pandas().set_index(["home", "work", "industry"])
    assert moved.weight.to_dict() == pytest.approx({flow[:3]: weight for flow, weight in expected.items()})
