"""Suppression, judged by a linear program that knows all that is published."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from sae_platform.releases.repooling import revealed
from sae_platform.releases.sensitivity import Cell, Rule
from sae_platform.releases.suppression import suppress


def cell(*reports, name="", estimate=None):
    return {
        "acres": Cell(
            sum(reports) if estimate is None else estimate, {f"{name}{i}": r for i, r in enumerate(reports)}
        )
    }


def pattern_of(parents, rule=None, **reports):
    return suppress({name: cell(*own, name=name) for name, own in reports.items()}, parents, rule or Rule())


def test_the_rule_at_its_edges():
    def allows(*reports, waived=(), estimate=None):
        return Rule(waived=waived).allows([cell(*reports, estimate=estimate)["acres"]])

    assert allows(60, 20, 20) and not allows(61, 20, 19) and not allows(50, 50)
    assert allows(90, 5, 5, waived={"0"}) and not allows(90, 5, 5, waived={"1", "2"})
    assert allows(9, 1, waived={"0", "1"}) and not allows(9, 1, waived={"0"})
    assert allows() and not allows(estimate=5)


def test_a_lone_sensitive_county_takes_the_smallest_neighbour_that_hides_it():
    parents = dict.fromkeys("abcd", "north")
    found = pattern_of(parents, a=[100], b=[1, 1, 1], c=[30, 30, 30], d=[90, 90, 90])
    assert found.pools == {"north": ["a", "c"]} and found.withheld == {"a", "c"}


def test_a_county_with_none_of_the_crop_gives_no_cover():
    cells = {"a": cell(1, 1, 1, name="a"), "b": cell(), "c": cell(4, 4, 4, name="c")}
    assert suppress(cells, dict.fromkeys("abc", "n"), Rule(), always={"a", "b"}).withheld == {"a", "b", "c"}


def test_two_single_farms_do_not_hide_each_other_and_one_farm_in_two_counties_counts_once():
    assert pattern_of(dict.fromkeys("abc", "n"), a=[5], b=[5], c=[4, 4, 4]).withheld == {"a", "b", "c"}
    cells = {"a": cell(5, 5), "b": cell(5, 5), "c": cell(4, 4, 4, name="c")}
    assert suppress(cells, dict.fromkeys("abc", "n"), Rule()).withheld == {"a", "b", "c"}


def test_a_district_that_cannot_hide_its_county_is_withheld_with_another():
    parents = {"a": "n", "b": "s", "c": "s", "d": "w", "n": "state", "s": "state", "w": "state"}
    found = pattern_of(parents, a=[5], b=[3, 3, 3], c=[9, 9, 9], d=[20, 20, 20])
    assert found.pools == {"state": ["a", "b"]} and found.withheld == {"a", "b", "n", "s"}


def test_a_pool_leaves_each_member_a_range_in_whole_units():
    def hides(*estimates, unit=0, silent=()):
        cells = [Cell(each, {place: 1}, unit=unit) for place, each in enumerate(estimates)]
        return Rule(protection=0.2).hides([*cells, *map(Cell, silent)])

    assert hides(1000, 200) and not hides(1000, 199) and hides(1000, 100, 100)
    assert hides(200, 100, unit=100) and not hides(100, 100, unit=100)
    assert not hides(1000, silent=[1000]) and not hides(100, 100, silent=[1001]) and hides(9, 9, silent=[9])


def test_the_cover_is_not_chosen_for_being_small():
    parents = dict.fromkeys("abcd", "north")
    reports = {"a": [100], "b": [20] * 5, "c": [90] * 3, "d": [40] * 4}
    assert pattern_of(parents, **reports).withheld == {"a", "b"}
    assert pattern_of(parents, Rule(protection=0.2), **reports).withheld == {"a", "c"}


county = st.tuples(st.integers(0, 3), st.lists(st.sampled_from([1, 2, 5, 40]), max_size=5), st.integers(0, 3))


@settings(max_examples=150)
@given(st.lists(county, min_size=1, max_size=10), st.sets(st.sampled_from(["c00", "c10", "c21"])))
def test_no_withheld_figure_can_be_derived_and_no_published_one_breaks_the_rule(counties, waived):
    cells = {
        f"c{i}": cell(*own, name=f"c{i}", estimate=sum(own) + more)
        for i, (_, own, more) in enumerate(counties)
    }
    parents = {f"c{i}": f"d{district}" for i, (district, _, _) in enumerate(counties)}
    parents |= dict.fromkeys(parents.values(), "state")
    found = suppress(cells, parents, Rule(waived=waived))
    parts = {area: [c for c in cells if area in (c, parents[c], "state")] for area in [*parents, "state"]}
    published = [own for area, own in parts.items() if area not in found.withheld] + list(
        found.pools.values()
    )
    for members in published:
        total = sum(cells[c]["acres"].estimate for c in members)
        reports = {who: r for c in members for who, r in cells[c]["acres"].reports.items()}
        guarded = [r for who, r in reports.items() if who not in waived]
        assert not guarded or (len(reports) >= 3 and max(guarded) <= 0.6 * total)
    truth = np.array([each["acres"].estimate for each in cells.values()])
    sums = np.array([[c in members for c in cells] for members in [[], *published]], dtype=float)
    for area in found.withheld:
        target = np.array([c in parts[area] for c in cells], dtype=float)
        least, most = (linprog(sign * target, A_eq=sums, b_eq=sums @ truth) for sign in (1, -1))
        assert most.status == 3 or -most.fun - least.fun > 0.5, area


def test_two_releases_that_pool_differently_are_seen_to_give_a_county_away():
    def release(*pooled):
        rows = [(c, "acres", np.nan if c in pooled else 1.0, "pool" if c in pooled else None) for c in "abcd"]
        return pd.DataFrame(rows, columns=["geoid", "measure", "estimate", "combined_in"])

    assert revealed([release("a", "b"), release("a", "c")]) == ["a"]
    assert revealed([release("a", "b"), release("a", "b", "c")]) == []
    assert revealed([release("a", "b"), release()]) == []
