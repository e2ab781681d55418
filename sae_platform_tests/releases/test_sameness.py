"""What counts as the same figures."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.releases.sameness import same_figures

OLD = pd.DataFrame(
    [
        ("00", "count", 330_000_000, 1234.5, 329_998_000, "a;b"),
        ("01", "count", 9_000_000, np.nan, np.nan, ""),
        ("00", "dollars", 123_456_789_000, 5.5e6, 1.2e11, ""),
        ("01", "dollars", 1234.56789, 750.5, 0.00001, None),
        ("00", "rate", 0.123456789, 0.0, 0.1, ""),
        ("01", "rate", 0.2, 0.05, 0.1, ""),
    ],
    columns=["geoid", "measure", "estimate", "se", "lower", "flags"],
).assign(period="2021")


@pytest.mark.parametrize(
    ("row", "column", "value", "is_same"),
    [
        (4, "estimate", 0.123456790, True),
        (4, "estimate", 0.123457789, False),
        (0, "estimate", 330_000_001, False),
        (1, "estimate", 9_000_001, False),
        (2, "estimate", 123_456_790_000, True),  # the ninth digit of a fraction
        (3, "lower", 0.00002, True),
        (4, "se", 1e-17, True),
        (4, "se", 1e-5, False),
        (1, "se", 0.0, False),
        (5, "estimate", np.nan, False),
        (0, "flags", "b;a", True),
        (3, "flags", "", True),
        (1, "flags", "provisional", False),
        (1, "geoid", "02", False),
        (1, "period", "2017-2021", False),
    ],
)
def test_one_cell(row, column, value, is_same):
    new = OLD.copy()
    new.loc[row, column] = value
    assert same_figures(OLD, new) == same_figures(new, OLD) == is_same


def test_rows_and_columns():
    assert same_figures(OLD, OLD.iloc[::-1, ::-1].assign(more=np.nan, words=""))
    assert not same_figures(OLD, OLD.assign(more=1.0))
    assert not same_figures(OLD, OLD.drop(columns="lower"))
    assert not same_figures(OLD, OLD.iloc[1:])
