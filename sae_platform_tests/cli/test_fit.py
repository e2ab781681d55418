import json

import numpy as np
import pandas as pd
import pytest

from sae_platform.estimators import binomial_logit, fay_herriot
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


def areas_of(result):
    assert result.status == 0, result.err
    return pd.DataFrame(json.loads(result.out)["areas"]).set_index("area")


@pytest.mark.parametrize("zero", [0, 2e-14])
def test_a_zero_error_is_unknown_unless_it_is_said_to_be_exact(tmp_path, zero):
    rows = [*ROWS, ["9", 9.0, zero, 2.5]]
    result = fit(tmp_path, rows, "--json")
    assert "row 8 (9)" in result.err and "--zero-error exact" in result.err
    unknown = areas_of(result)
    assert unknown["flags"]["9"] == "no_variance" and unknown.estimate["9"] == unknown.estimate["02020"]
    exact = areas_of(fit(tmp_path, rows, "--json", "--zero-error", "exact"))
    assert exact.loc["9", ["estimate", "mse", "flags"]].tolist() == [9, 0, "no_sampling_error"]


def test_controlled_and_top_coded_figures_are_given_back(tmp_path):
    found = areas_of(fit(tmp_path, [*ROWS, ["8", 4.5, "*****", 2], ["9", "10+", "***", 2]], "--json"))
    assert found.loc["8", ["estimate", "mse", "flags"]].tolist() == [4.5, 0, "no_sampling_error"]
    assert found.loc["9", ["estimate", "lower", "flags"]].tolist() == [10, 10, "top_coded"]
    assert found.upper["9"] > 10


@pytest.fixture
def shares(tmp_path):
    random = np.random.default_rng(1)
    table = pd.DataFrame({"n": random.integers(5, 40, 60), "people": random.integers(200, 9000, 60)})
    table = table.assign(code=[f"a{n}" for n in table.index], x=random.normal(size=60), zone=list("pqr") * 20)
    table["y"] = random.binomial(table.n, 1 / (1 + np.exp(2 - table.x))) / table.n
    table["se"] = np.sqrt(table.y * (1 - table.y) / (table.n - 1) * (1 - table.n / table.people))

    def run(*options, rows=table):
        rows.to_csv(tmp_path / "shares.csv", index=False)
        return sae("fit", tmp_path / "shares.csv", "--area", "code", "--estimate", "y", "--json", *options)

    return table, run


@pytest.mark.parametrize("error", [["--se", "se"], []])
def test_the_binomial_model_is_the_librarys(shares, error):
    table, run = shares
    options = ["--kind", "binomial", "--sample-size", "n", "--population", "people", "--level", "0.8"]
    found = areas_of(run(*options, "--predictors", "x", *error))
    expected = binomial_logit(
        table.y, table.n, table.x, population=table.people, size=table.people, level=0.8
    )
    for name in ("estimate", "mse", "lower", "upper"):
        np.testing.assert_allclose(found[name], getattr(expected, name), rtol=1e-5)


def test_a_scale_says_what_it_leaves_out_and_sample_sizes_model_an_unknown_error(shares):
    table, run = shares
    result = run("--se", "se", "--scale", "logit")
    assert "--kind binomial" in result.err
    assert list(areas_of(result)["flags"] == "off_scale") == list(table.y.isin([0, 1]))
    modelled = areas_of(run("--se", "se", "--sample-size", "n"))
    zeros = modelled[(table.se == 0).to_numpy()]
    assert set(zeros["flags"]) == {"modelled_variance"} and zeros.direct_weight.between(0.05, 0.95).all()


def test_factors_and_interactions_are_the_columns_that_they_stand_for(shares):
    table, run = shares
    table = table.assign(se=0.1, q=1.0 * (table.zone == "q"), r=1.0 * (table.zone == "r"))
    by_hand = np.column_stack([table.x, table.q, table.r, table.q * table.x, table.r * table.x])
    found = areas_of(run("--se", "se", "--predictors", "factor(zone)*x", rows=table))
    np.testing.assert_allclose(found.estimate, fay_herriot(table.y, table.se**2, by_hand).estimate)
    named = run("--se", "se", "--predictors", "x: 2020 (%)", rows=table.rename(columns={"x": "x: 2020 (%)"}))
    assert list(json.loads(named.out)["coefficients"]) == ["intercept", "x: 2020 (%)"]


def test_a_total_in_any_language_is_set_aside(shares):
    table, run = shares
    table = table.assign(se=0.1)
    total = {"code": "Yhteensä", "y": np.average(table.y, weights=table.people), "se": 0.01, "x": 0}
    total |= {"n": table.n.sum(), "people": table.people.sum()}
    result = run("--se", "se", rows=pd.concat([table, pd.DataFrame([total])]))
    assert "row 62 (Yhteensä)" in result.err and result.out == run("--se", "se", rows=table).out
