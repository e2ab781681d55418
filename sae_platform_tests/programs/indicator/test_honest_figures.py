"""Own indicators whose samples are small, whose errors are unknown, or whose figures are given."""

import shutil

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.estimators import binomial_logit
from sae_platform_tests import docs
from sae_platform_tests.world import World

BLOCK = """
format_version = 1
first_year = 2024
last_year = 2024
[indicators.own]
area = "code"
parents = ["district", "province"]
rate = "y"
se = "se"
denominator = "people"
sample_size = "n"
predictors = ["x"]
"""
MEAN = "is_proportion=false"


def villages(seed=1, count=120):
    """Simple random samples of a rare outcome. A third of them find no case."""
    random, place = np.random.default_rng(seed), np.arange(count)
    people, n, x = random.integers(300, 5000, count), random.integers(8, 40, count), random.normal(size=count)
    cases = random.binomial(people, 1 / (1 + np.exp(2.8 - 0.6 * x - 0.5 * random.normal(size=count))))
    y = random.hypergeometric(cases, people - cases, n) / n
    names = {"code": [f"V{each:03d}" for each in place], "district": place // 10, "province": place // 40}
    se = np.sqrt(y * (1 - y) / (n - 1) * (1 - n / people))
    return pd.DataFrame(names | {"people": people, "n": n, "x": x, "y": y, "se": se, "truth": cases / people})


def incomes(seed=1):
    table, random = villages(seed), np.random.default_rng(seed)
    truth = 50_000 * np.exp(0.2 * table.x + 0.1 * random.normal(size=len(table)))
    se = 0.6 * truth / np.sqrt(table.n)
    return table.assign(truth=truth, y=random.normal(truth, se).round(), se=se.round()).astype(
        {"y": object, "se": object}
    )


@pytest.fixture
def build(tmp_path):
    world = World(tmp_path, "own")
    world.data.mkdir()
    (tmp_path / "sae.toml").write_text(BLOCK)

    def tables(table, *overrides, folds=0):
        table.drop(columns="truth").to_csv(world.data / "own_2024.csv", index=False)
        built = world.tables(
            2024, *(f"indicators.own.{each}" for each in (*overrides, f"model.folds={folds}"))
        )
        assert "release" in built, built["faults"]
        release = built["release"].set_index("geoid")
        is_rate = release.measure.isin(["own_rate", "own_mean"])
        return built | {"rates": release[is_rate], "counts": release[~is_rate]}

    tables.world = world
    return tables


def coverage(rates, table):
    own = rates.loc[table.code]
    return ((own.lower <= table.truth.to_numpy()) & (table.truth.to_numpy() <= own.upper)).mean()


def test_a_proportion_gets_the_librarys_binomial_model(build):
    table = villages()
    rates = build(table)["rates"].loc[table.code]
    fit = binomial_logit(
        table.y, table.n, table.x, population=table.people, size=table.people, groups=table.district
    )
    assert set(rates.method) == {"binomial"} and (table.y == 0).mean() > 0.25
    for column, expected in {"estimate": fit.estimate, "se": fit.mse**0.5, "upper": fit.upper}.items():
        np.testing.assert_allclose(rates[column], expected, rtol=1e-3)
    assert 0.84 < coverage(rates, table) < 0.97


@pytest.mark.parametrize(
    ("settings", "kind", "scale"),
    [
        ([], "binomial", "logit"),
        (["model.constrained=true", "model.method=reml", "smoothing.enabled=false"], "binomial", "logit"),
        (["model.scale=arcsine"], "fay_herriot", "arcsine"),
        (["model.scale=logit"], "fay_herriot", "logit"),
        (["model.kind=fay_herriot"], "fay_herriot", "log"),
        (["model.mse=bootstrap"], "fay_herriot", "log"),
        (["model.log_link=true"], "fay_herriot", "log"),
        (["smoothing.form=mean"], "fay_herriot", "log"),
        ([MEAN], "fay_herriot", "log"),
    ],
)
def test_a_block_that_asks_for_another_model_keeps_it(build, settings, kind, scale):
    model = build.world.plan(2024, *(f"indicators.own.{each}" for each in settings)).settings.model
    assert (model.kind, model.scale) == (kind, scale)


def test_the_log_model_is_told_on_by_both_checks_and_the_binomial_by_neither(build):
    checks = {"model_uses_the_sampled_areas", "intervals_hold_held_out_areas"}
    assert not checks & set(build(villages(), folds=5)["faults"])
    faults = build(villages(), "model.scale=log", "model.allow_imprecise=true", folds=5)["faults"]
    assert checks <= set(faults) and "model.kind to binomial" in faults["model_uses_the_sampled_areas"][0]


@pytest.mark.parametrize("kind", ["binomial", "fay_herriot", "robust"])
def test_a_held_out_area_does_not_see_its_own_sample(build, kind):
    table = villages().assign(y=lambda rows: rows.y + 0.1, se=0.05)
    before = build(table, f"model.kind={kind}", "smoothing.enabled=false", folds=2)["model_validation"]
    table.loc[0, "y"] = 0.9
    after = build(table, f"model.kind={kind}", "smoothing.enabled=false", folds=2)["model_validation"]
    before, after = before.set_index("geoid"), after.set_index("geoid")
    assert after.predicted["V000"] == pytest.approx(before.predicted["V000"], rel=1e-6)
    assert after.held["V000"] == 0 and not np.allclose(after.predicted, before.predicted, rtol=1e-3)


def test_understated_errors_of_the_largest_samples_fail_the_cross_validation(build):
    table = incomes()
    is_large = table.n > table.n.quantile(0.7)
    table["y"] = table.y * np.exp(0.5 * is_large * np.random.default_rng(3).normal(size=len(table)))
    faults = build(table, MEAN, folds=5)["faults"]["intervals_hold_held_out_areas"]
    assert len(faults) == 1 and "largest third" in faults[0]


def test_the_level_of_the_intervals_can_be_chosen(build):
    usual = build(incomes(), MEAN, "model.scale=identity")["rates"]
    wide = build(incomes(), MEAN, "model.scale=identity", "interval_level=0.99")["rates"]
    np.testing.assert_allclose((usual.upper - usual.estimate) / usual.se, 1.6449, rtol=1e-3)
    np.testing.assert_allclose((wide.upper - wide.estimate) / wide.se, 2.5758, rtol=1e-3)
    assert build.world.run(2024, f"indicators.own.{MEAN}", "indicators.own.interval_level=0.95").status == 0
    report = (build.world.root / "published/own/2024/r001/report.html").read_text(encoding="utf-8")
    assert "95% from" in report and "Cross-validation" in report


@pytest.mark.parametrize("settings", [[], ["controls=direct", "control_level=province"]])
def test_larger_areas_errors_are_the_size_that_they_claim(build, settings):
    scores = []
    for seed in range(6):
        table = villages(seed)
        rates = build(table, *settings)["rates"]
        assert (rates.se > 0).all()
        people = table.people.groupby(table.district).sum()
        truth = (table.truth * table.people).groupby(table.district).sum() / people
        own = rates.loc[[f"district-{each}" for each in truth.index]]
        scores.extend((own.estimate - truth.to_numpy()) ** 2 / own.se**2)
    assert np.mean(scores) == pytest.approx(1, abs=0.35)


def test_rounding_noise_is_an_unknown_error_unless_it_is_said_to_be_exact(build):
    table = incomes()
    table.loc[::2, "se"] = 3e-12
    rates = build(table, MEAN)["rates"]
    assert rates["flags"]["V000"] == "modelled_variance" and pd.isna(rates.direct_se["V000"])
    assert 0.82 < coverage(rates, table) < 0.97
    exact = build(table, MEAN, "zero_error=exact")["rates"].loc["V000"]
    assert (exact.estimate, exact.se, exact["flags"]) == (table.y[0], 0, "controlled")


@pytest.mark.parametrize("settings", [[], ["controls=direct"], ["controls=direct", "model.mse=bootstrap"]])
def test_controlled_and_coded_figures_are_published_as_given(build, settings):
    table = incomes()
    table.loc[0, ["y", "se"]] = "120,000+", "***"
    table.loc[1, ["y", "se"]] = "20,000-", "***"
    table.loc[2, "se"] = "*****"
    rates = build(table, MEAN, "model.replicates=20", *settings)["rates"]
    top, bottom, exact = (rates.loc[code] for code in table.code[:3])
    assert (top.estimate, top.lower, top["flags"]) == (120_000, 120_000, "top_coded") and top.upper > 120_000
    assert (bottom.estimate, bottom.upper, bottom["flags"]) == (20_000, 20_000, "bottom_coded")
    assert (exact.estimate, exact.se, exact.method) == (table.y[2], 0, "direct")
    assert list(rates.index[rates["flags"] == "includes_bound"]) == ["district-0", "province-0", "total"]


def test_a_formula_that_reverses_a_bound_reverses_its_flag(build):
    table = incomes()
    table.loc[0, ["y", "se"]] = "120,000+", "***"
    assert build(table, MEAN, "rate=200000 - y")["rates"]["flags"]["V000"] == "bottom_coded"


def test_a_total_that_would_move_a_controlled_figure_is_refused(build):
    table = villages().astype({"se": object})
    table.loc[0, ["y", "se"]] = 0.5, "*****"
    totals = pd.DataFrame({"area": range(12), "total": 100})
    totals.to_csv(build.world.data / "own_controls_2024.csv", index=False)
    with pytest.raises(InputError, match="control total of district-0 cannot be met"):
        build(table, "controls=file")


def test_an_unsampled_area_is_added_to_the_surveys_own_total(build):
    table = villages()
    table.loc[[3, *range(10, 20)], ["y", "se"]] = np.nan
    counts = build(table, "controls=direct")["counts"]
    others = (table.y * table.people)[:10].sum().round()
    assert counts.estimate["district-0"] == others + counts.estimate["V003"] > others
    assert counts["flags"]["district-0"] == "partly_modelled" and counts.method["district-1"] == "sum"
    assert (counts.se > 0).all() and counts.method["district-2"] == "direct"


def test_missing_predictors_and_far_ones_in_the_binomial_model(build):
    table = villages()
    table.loc[0, "x"] = np.nan
    table.loc[1, ["y", "se", "x", "people"]] = np.nan, np.nan, 50, 4000
    rates = build(table, "model.allow_imprecise=true")["rates"]
    assert rates.method["V000"] == "binomial" and "missing_predictor" in rates["flags"]["V000"]
    assert "extrapolated" in rates["flags"]["V001"]
    with pytest.raises(AssertionError, match="model_supports_its_estimates"):
        build(table)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda rows: rows.assign(y=0), "Every estimate in y is zero"),
        (lambda rows: rows.assign(y=np.nan), "y is empty in every area"),
        (lambda rows: rows.assign(se=100 * rows.se), "larger than the estimates.*other units"),
        (lambda rows: rows.assign(y=1 - rows.y, se=100 * rows.se), "other units"),
    ],
)
def test_a_table_with_nothing_to_model_says_why(build, change, words):
    with pytest.raises(InputError, match=words):
        build(change(villages()))


@pytest.mark.parametrize("case", ["many-zero-estimates", "error-is-rounding-noise"])
def test_the_shared_cases_with_a_truth_are_covered(shared, tmp_path, case):
    root = shutil.copytree(shared / "cases/tables" / case, tmp_path / case, copy_function=shutil.copyfile)
    root.chmod(0o755)
    (file,) = (root / "raw").iterdir()
    release = World(root, file.name.split("_")[0]).tables(2024)["release"]
    rates = release[release.measure.str.endswith(("_rate", "_mean"))].set_index("geoid")
    # Among 80 areas, chance moves the coverage by about 3.4 points.
    assert coverage(rates, pd.read_csv(file)) == pytest.approx(0.9, abs=0.07)


@pytest.mark.parametrize(
    ("name", "year", "level", "areas", "top_coded"),
    [("median_household_income", 2022, "tract", 2498, 15), ("renters", 2024, "county", 3144, 0)],
)
def test_the_manuals_blocks_for_real_acs_tables(shared, tmp_path, name, year, level, areas, top_coded):
    block = next(each for each in docs.blocks("indicators.md", "toml") if f"[indicators.{name}]" in each)
    head = f"format_version = 1\nfirst_year = 2020\nlast_year = 2024\ndata = '{shared / 'recent/acs'}'\n"
    (tmp_path / "sae.toml").write_text(head + block)
    release = World(tmp_path, name).tables(year)["release"]
    rates = release[release.measure.str.endswith(("_rate", "_mean"))]
    coded = rates[rates["flags"].str.contains("top_coded")]
    assert (rates.level == level).sum() == areas and len(coded) == top_coded
    assert (coded.estimate == 250_000).all() and (coded.lower == 250_000).all()
    assert (rates.se > 0).all()
