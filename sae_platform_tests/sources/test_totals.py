"""Totals and subtotals among made-up towns, in every place and with or without labels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location
from sae_platform.sources.user.totals import AreaRows, find_totals

WHERE = Location(Path("towns.csv"), "towns.csv")


def towns(provinces=(5, 4, 6, 3), seed=3):
    random = np.random.default_rng(seed)
    count = sum(provinces)
    size = random.lognormal(9, 0.7, count).round()
    cases = (size * random.lognormal(-2.5, 0.4, count)).round()
    return pd.DataFrame(
        {
            "code": [f"T{number:05d}" for number in random.permutation(count)],
            "name": [f"Town {number}" for number in range(count)],
            "province": np.repeat([f"P{number}" for number in range(len(provinces))], provinces),
            "size": size,
            "cases": cases,
            "se": 3 * np.sqrt(cases),
            "is_total": False,
        }
    )


def total_of(parts, name, code="T99999"):
    """A row whose labels are as ordinary as its name allows."""
    figures = {"size": parts["size"].sum(), "cases": parts.cases.sum(), "se": np.sqrt((parts.se**2).sum())}
    labels = {"code": code, "name": name, "province": parts.province.iloc[0], "is_total": True}
    return pd.DataFrame([labels | figures])


def laid_out(table, layout, word="Kaikki"):
    groups = [group for _, group in table.groupby("province")]
    subtotals = [total_of(group, f"{word} {n}", f"T9000{n}") for n, group in enumerate(groups)]
    whole = total_of(table, word)
    after = [part for pair in zip(groups, subtotals, strict=True) for part in pair]
    before = [part for pair in zip(subtotals, groups, strict=True) for part in pair]
    halves = [total_of(pd.concat(pair), f"{word} half") for pair in (groups[:2], groups[2:])]
    layouts = {
        "first": [whole, table],
        "last": [table, whole],
        "after": after,
        "before": before,
        "whole first, others after": [whole, *after],
        "nested": [*after[:4], halves[0], *after[4:], halves[1], whole],
        "together": [whole, *subtotals, table],
    }
    return pd.concat(layouts[layout], ignore_index=True)


def search(table, *, parents=False, form="count", unit=1, **listed):
    size = (table["size"] / unit).round().to_numpy() * unit
    cases = (table.cases / unit).round().to_numpy() * unit
    rate = (table.cases / table["size"]).round(4).to_numpy()
    figures = {
        "count": {"size": size, "estimate": cases, "is_count": True},
        "rate": {"size": size, "estimate": rate},
        "count alone": {"estimate": cases, "error": table.se.to_numpy()},
        "rate alone": {"estimate": rate, "error": (table.se / table["size"]).to_numpy()},
    }
    codes, names, provinces = (table[name].to_numpy(dtype=object) for name in ("code", "name", "province"))
    rows = AreaRows(np.arange(len(table)) + 2, codes, names, [provinces] if parents else [], **figures[form])
    return find_totals(WHERE, rows, **listed)


def assert_found(table, **options):
    found = search(table, **options)
    assert list(found.is_total) == list(table.is_total) and not found.doubts
    return found


@pytest.mark.parametrize("form", ["count", "rate"])
@pytest.mark.parametrize("parents", [False, True])
@pytest.mark.parametrize(
    "layout", ["first", "last", "after", "before", "whole first, others after", "nested", "together"]
)
def test_totals_need_no_label(layout, parents, form):
    assert_found(laid_out(towns(), layout), parents=parents, form=form)


@pytest.mark.parametrize("layout", ["last", "after", "nested"])
def test_rounded_figures_still_add_up(layout):
    assert_found(laid_out(towns(), layout), parents=True, unit=10)


def test_subtotals_are_found_in_any_order_by_their_province_or_code():
    table = laid_out(towns(), "after").sample(frac=1, random_state=1)
    assert_found(table, parents=True)
    own = [f"{number:02d}" for number in range(1, len(table) + 1)]
    assert_found(table.assign(code=table.province + np.where(table.is_total, "00", own)))


@pytest.mark.parametrize("word", ["Kaikki", "Total"])
@pytest.mark.parametrize("layout", ["after", "before"])
@pytest.mark.parametrize("parents", [False, True])
def test_the_only_town_of_a_province_is_kept_and_its_total_is_not(layout, word, parents):
    table = laid_out(towns((5, 1, 6, 4)), layout, word)
    assert_found(table, parents=parents)
    assert_found(table[~table.is_total | (table.province != "P1")], parents=parents)


def test_a_tiny_provinces_total_does_not_hide_in_the_rounding_of_the_whole():
    table = towns((50, 1, 60, 40))
    table.loc[50, ["size", "cases"]] = [90, 7]
    whole = total_of(table, "Kaikki").assign(province="")
    assert_found(pd.concat([laid_out(table, "after"), whole], ignore_index=True), parents=True)


def test_a_total_of_suppressed_counts_is_larger_than_their_sum():
    table = laid_out(towns(), "after")
    table.loc[[0, 7, 12], "cases"] = np.nan
    assert_found(table)


@pytest.mark.parametrize("parents", [False, True])
def test_a_town_that_equals_two_others_in_one_column_is_a_town(parents):
    table = towns((3, 4, 6))
    table.loc[2, "size"] = table["size"][:2].sum()
    assert not assert_found(table, parents=parents).notes


def test_one_that_equals_them_in_every_column_can_be_read_two_ways():
    table = towns()
    table.loc[11, ["size", "cases"]] = table.loc[9:10, ["size", "cases"]].sum()
    with pytest.raises(InputError, match=r"row 13 \(T\d+, Town 11\) may be a total or an area.* A, .* B"):
        search(table).refuse_doubts("A", "B")
    assert_found(table, not_totals=[table.code[11]])
    assert_found(table, not_totals=["*"])
    assert_found(table.assign(is_total=table.index == 11), totals=["town 11"])


@pytest.mark.parametrize("labels", [("SUM", "Sumter"), ("T77777", "Total")])
def test_a_small_town_with_a_totals_label_is_kept_and_named(labels):
    table = towns()
    smallest = table["size"].idxmin()
    table.loc[smallest, ["code", "name"]] = labels
    (note,) = assert_found(table, parents=True).notes
    assert "Kept as areas" in note and f"row {smallest + 2} ({labels[0]}" in note


@pytest.mark.parametrize("word", ["Total", "Kaikki"])
def test_a_subtotal_that_does_not_add_up_is_in_doubt(word):
    table = laid_out(towns(), "after", word)
    table.loc[5, "size"] -= 900
    assert list(search(table, parents=True).doubts) == [5]


def test_a_total_of_more_areas_than_are_listed_is_set_aside_and_named():
    table = pd.concat([towns()[3:], total_of(towns(), "", "Total")], ignore_index=True)
    assert "no sum of other rows confirms it: row 17 (Total)" in assert_found(table).notes[0]


def test_a_large_town_that_is_known_only_as_sum_is_never_dropped():
    table = towns().assign(name="")
    table.loc[2, ["code", "size"]] = ["SUM", table["size"][:2].sum() + 5000]
    found = search(table)
    assert not found.is_total.any() and list(found.doubts) == [2]


def test_a_table_with_no_denominator():
    assert_found(laid_out(towns(), "last"), form="count alone")
    assert_found(laid_out(towns(), "after", "Insgesamt"), form="rate alone", parents=True)
    assert_found(towns(), form="rate alone")


def test_a_long_table_has_many_sums_by_chance_and_no_total():
    table = towns((20,) * 1000)
    assert not assert_found(table, parents=True).notes


def test_small_samples_of_small_areas_are_never_taken_for_totals():
    """Their sizes often add up by chance, and their rates are the same few fractions."""
    random = np.random.default_rng(0)
    for _ in range(60):
        size = np.exp(random.normal(3, 1.2, 50)).round() + 2
        sampled = np.maximum(2, (0.15 * size).round())
        rate = random.binomial(sampled.astype(int), random.choice([0.1, 0.5, 0.9])) / sampled
        codes = np.array([f"c{number}" for number in range(1, 51)], dtype=object)
        rows = AreaRows(np.arange(50) + 2, codes, size=size, estimate=rate, other_figures=[sampled])
        found = find_totals(Location.parse("areas.csv", Path()), rows)
        assert not found.is_total.any() and not found.doubts
