"""Signs around a number are read where they have one meaning, and are named where they do not."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location, open_table
from sae_platform_tests.world import as_csv


def column(tmp_path, *cells, separator=","):
    rows = [
        ["area", "y"],
        *([f"Town {letter}", cell] for letter, cell in zip("ABCDEFGH", cells, strict=False)),
    ]
    (tmp_path / "t.csv").write_text(as_csv(rows, separator), encoding="utf-8")
    return open_table(Location.parse("t.csv", tmp_path), ["area", "y"]).read(["area"], ["y"])


@pytest.mark.parametrize(
    ("cells", "values", "marks"),
    [
        (["250,000+", "61000", "2,500-"], [250000, 61000, 2500], ["top_coded", "", "bottom_coded"]),
        (["3,500+", "1,250", "100-"], [3500, 1250, 100], ["top_coded", "", "bottom_coded"]),
        (["2,000,000+", "-", "-666666666"], [2e6, np.nan, np.nan], ["top_coded", "", ""]),
        (["50.0+", "31.2", "10.0-"], [50, 31.2, 10], ["top_coded", "", "bottom_coded"]),
        (["1939-", "1975"], [1939, 1975], ["bottom_coded", ""]),
        (["*****", "4"], [np.nan, 4], ["controlled", ""]),
    ],
)
def test_a_bound_is_its_value_and_a_mark(tmp_path, cells, values, marks):
    found = column(tmp_path, *cells).marked_numbers("y")
    np.testing.assert_array_equal(found[0], values)
    assert list(found[1]) == marks


@pytest.mark.parametrize("cells", [["100-", "40"], ["100-", "200-", "900"], ["137-", "900"], ["100-", "-5"]])
def test_a_trailing_minus_that_could_be_a_negative_is_refused(tmp_path, cells):
    with pytest.raises(InputError, match=r"row 2, column y: .* negative number or mean 'this much or less'"):
        column(tmp_path, *cells).marked_numbers("y")


@pytest.mark.parametrize("cells", [["±95", "± 7"], ["+/-95", "7"], ["(95)", "(7)"], ["(±95)", "[7]"]])
def test_a_margin_may_have_its_signs(tmp_path, cells):
    values, marks = column(tmp_path, *cells, "*****", "-555555555").marked_numbers("y", margin=True)
    assert list(values) == [95, 7, 0, 0]
    assert list(marks) == ["", "", "controlled", "controlled"]


def test_a_controlled_margin_is_known_in_a_typed_file(tmp_path):
    pd.DataFrame({"area": ["p", "q", "r"], "y": [-555555555, 3, None]}).to_parquet(tmp_path / "t.parquet")
    cells = open_table(Location.parse("t.parquet", tmp_path), ["area", "y"]).read(["area"], ["y"])
    values, marks = cells.marked_numbers("y", margin=True)
    np.testing.assert_array_equal(values, [0, 3, np.nan])
    assert list(marks) == ["controlled", "", ""]


@pytest.mark.parametrize(
    "cells", [["6.6%", "10%"], ["6,6\u00a0%", "10 %"], ["%6,6", "%10"], ["±6.6%", "±10%"]]
)
def test_a_percentage_is_a_fraction(tmp_path, cells):
    read = column(tmp_path, *cells, "0", "", separator=";")
    np.testing.assert_array_equal(read.marked_numbers("y", margin=True)[0], [0.066, 0.1, 0, np.nan])
    assert read.has_percent_signs("y")
    assert not column(tmp_path, "6.6").has_percent_signs("y")


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("$330", r"currency sign \$"),
        ("330 €", "currency sign €"),
        ("610*", r"'\*' beside its digits"),
        ("610 p", "'p' beside its digits"),
        ("610¹", "'¹' beside its digits"),
        ("±95", "only a margin"),
        ("610 ± 95", "a column each"),
        ("<5", "sign < gives only a limit"),
        ("6‰", "sign ‰"),
        ("1,41,00", "groups of three"),
        ("6.6%", "percentage or a fraction"),
    ],
)
def test_any_other_sign_is_named(tmp_path, cell, message):
    with pytest.raises(InputError, match=message):
        column(tmp_path, cell, "12").marked_numbers("y")


def test_totals_are_kept_for_a_caller_that_asks(tmp_path):
    (tmp_path / "t.csv").write_text("a,y\n,6\np,1\nq,2\nSUM,3\n\nTotal,6\nSource: made up\n")
    reader = open_table(Location.parse("t.csv", tmp_path), ["a", "y"], keep_totals=True)
    assert list(reader.read(["a"], ["y"]).text("a")) == ["", "p", "q", "SUM", "Total"]
    assert len(reader.notes) == 1 and "row 8" in reader.notes[0]
