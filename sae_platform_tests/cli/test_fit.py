import json

import numpy as np
import pytest

from sae_platform.estimators import fay_herriot
from sae_platform_tests.world import as_csv, sae

ROWS = [
    ["10003", 1.5, 0.5, 2.0],
    ["01001", 3.25, 0.4, 3.0],
    ["37183", 2.0, 0.7, 1.0],
    ["06037", 6.5, 0.3, 4.5],
    ["48201", 4.0, 0.6, 5.0],
    ["02020", "", "", 2.5],
]


def fit(tmp_path, rows, *options, spread="--se"):
    (tmp_path / "t.csv").write_text(as_csv([["Area", "Y", "S", "X"], *rows]))
    columns = ["--area", "area", "--estimate", "y", spread, "s", "--predictors", "X"]
    return sae("fit", tmp_path / "t.csv", *columns, *options)


@pytest.mark.parametrize(("spread", "variance"), [("--variance", 1), ("--se", 2), ("--moe", None)])
def test_the_json_is_the_librarys_fit_in_file_order(tmp_path, spread, variance):
    y, s, x = (np.array([row[n] or np.nan for row in ROWS]) for n in (1, 2, 3))
    expected = fay_herriot(y, s**variance if variance else (s / 1.645) ** 2, x[:, None], method="ml")
    result = json.loads(fit(tmp_path, ROWS, "--json", "--method", "ml", spread=spread).out)
    assert result["model_variance"] == pytest.approx(expected.model_variance)
    assert result["coefficients"] == pytest.approx(
        dict(zip(["intercept", "X"], expected.coefficients, strict=True))
    )
    assert [area["area"] for area in result["areas"]] == [row[0] for row in ROWS]
    assert [area["estimate"] for area in result["areas"]] == pytest.approx(expected.estimate)
    assert [area["mse"] for area in result["areas"]] == pytest.approx(expected.mse)
    assert result["areas"][-1]["flags"] == "no_sample"


def test_county_codes_get_their_zeros_back_and_other_labels_stay(tmp_path):
    assert fit(tmp_path, [[int(row[0]), *row[1:]] for row in ROWS]).out == fit(tmp_path, ROWS).out
    numbered = fit(tmp_path, [[number + 8, *row[1:]] for number, row in enumerate(ROWS)], "--json")
    assert [area["area"] for area in json.loads(numbered.out)["areas"]][:3] == ["8", "9", "10"]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([*ROWS, ROWS[0]], "row 8, column Area: '10003' is a duplicate"),
        ([*ROWS, ["9", 1, -1, 1]], "row 8, column S: '-1' is negative"),
        ([*ROWS, ["9", 1, "", 1]], "row 8, column S: the empty cell is missing"),
        ([*ROWS, ["9", 1, 1, ""]], "row 8, column X: the empty cell is missing"),
        ([*ROWS, ["9", "one", 1, 1]], "row 8, column Y: 'one' is not a number"),
        ([[*row[:3], 1] for row in ROWS], "X"),
        (ROWS[:2], "areas"),
    ],
)
def test_bad_tables(tmp_path, rows, message):
    result = fit(tmp_path, rows)
    assert result.status == 2 and message in result.err and "t.csv" in result.err


def test_bad_options(tmp_path):
    assert "exactly one" in fit(tmp_path, ROWS, "--moe", "s").err
    assert "reml" in fit(tmp_path, ROWS, "--method", "rml").err
    missing = sae("fit", tmp_path / "none.csv", "--area", "a", "--estimate", "y", "--se", "s")
    assert missing.status == 2 and "none.csv" in missing.err
