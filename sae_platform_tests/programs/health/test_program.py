import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import health as accuracy
from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES
from sae_platform.programs.health import PROGRAM
from sae_platform.programs.health.classes import terms_of
from sae_platform.programs.health.levels import estimate_level, steady_variance
from sae_platform.programs.health.settings import HealthSettings
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.programs.crops.test_program import put
from sae_platform_tests.world import World

# Two states in the Northeast, and one in each other region.
STATES = ["23", "42", "19", "37", "41"]
YOUNG, OLD = np.array([900, 500, 700, 600, 800]), np.array([100, 500, 300, 400, 200])
CASES = np.array([[4, 10], [2, 14], [6, 8], [5, 15], [3, 13]])


def project(root, *lines):
    world = World(root, "health")
    world.data.mkdir()
    (root / "sae.toml").write_text(
        "\n".join(["format_version = 1", "first_year = 2021", "last_year = 2021", *lines])
    )
    return world


@pytest.fixture
def small(tmp_path):
    """Each state has 20 young and 20 old persons in the sample."""
    world = project(
        tmp_path, f"geography.states = {STATES}", "[health]", 'source = "microdata"', 'classes = "age"'
    )
    put(
        world,
        "class_population",
        state=STATES * 2,
        age=np.repeat(["Under 65", "65 +"], 5),
        population=[*YOUNG, *OLD],
    )
    outcome = (np.arange(20) < CASES[:, :, None]).ravel()
    put(
        world,
        "health_persons",
        state=np.repeat(STATES, 40),
        age=([30] * 20 + [70] * 20) * 5,
        disability=outcome,
        weight=25,
        psu=range(200),
    )
    put(world, "health_covariates", state=STATES, x=[1, 3, 0, 5, 4])
    return world


def rates(world, *overrides):
    tables = world.tables(2021, *(f"health.{each}" for each in overrides))
    return tables["release"].query("measure == 'disability_rate'").set_index("geoid").loc[STATES]


def test_each_estimator_by_hand(small):
    synthetic, direct = (0.2 * YOUNG + 0.6 * OLD) / 1000, CASES.sum(axis=1) / 40
    ratio = np.r_[synthetic[:2] * direct[:2].sum() / synthetic[:2].sum(), direct[2:]]
    line = np.polyfit([2, 0, 5, 4], (ratio / synthetic - 1)[1:], 1)
    expected = {
        "synthetic": synthetic,
        "ratio_adjusted": ratio,
        "regression_adjusted": synthetic * (1 + np.polyval(line, [1, 3, 0, 5, 4])),
        "woodruff": direct + (0.6 - 0.2) * (OLD / 1000 - 0.5),
    }
    for method, values in expected.items():
        np.testing.assert_allclose(
            rates(small, f"method={method}", "covariates=x").estimate, values, err_msg=method
        )
    found = rates(small, "method=synthetic")
    binomial = np.sqrt((YOUNG / 1000) ** 2 * 0.16 / 100 + (OLD / 1000) ** 2 * 0.24 / 100)
    np.testing.assert_allclose(found.sampling_se, binomial, rtol=0.25)
    weight = small.tables(2021)["model_estimates"].set_index("geoid").direct_weight[STATES]
    np.testing.assert_allclose(rates(small).estimate, weight * direct + (1 - weight) * ratio)


def test_the_nearly_unbiased_estimator_weights_the_strata(small):
    persons = pd.read_csv(small.data / "health_persons.csv")
    persons.assign(stratum=np.where(persons.state == 37, "s", "n")).to_csv(
        small.data / "health_persons.csv", index=False
    )
    put(
        small,
        "class_population",
        state=STATES * 2,
        stratum=np.repeat(["n", "s"], 5),
        population=[*YOUNG, *OLD],
    )
    np.testing.assert_allclose(
        rates(small, "method=nearly_unbiased").estimate, (YOUNG * 60 / 160 + OLD * 0.5) / 1000
    )


def test_a_class_with_no_sample_takes_a_wider_one_and_an_unknown_one_is_refused(small):
    put(
        small,
        "class_population",
        state=[*STATES * 2, "37"],
        age=[*["18-64"] * 5, *["65+"] * 5, "0-17"],
        population=[*YOUNG, *OLD, 1000],
    )
    found = rates(small, "method=synthetic")
    assert list(found["flags"]) == ["", "", "", "widened_class", ""]
    assert found.estimate["37"] == pytest.approx((120 + 240 + 400) / 2000)
    put(small, "class_population", state=STATES, age="65+", population=OLD)
    with pytest.raises(InputError, match="persons has the class 30, and the population has only 65"):
        rates(small)


def test_a_state_alone_in_its_region_is_no_surer_than_its_sample(small):
    found = rates(small)[2:]
    assert (found.se > 0.9 * np.sqrt(found.direct * (1 - found.direct) / 40)).all()
    persons = pd.read_csv(small.data / "health_persons.csv")
    persons.assign(disability=persons.disability & (persons.state != 37))[:164].to_csv(
        small.data / "health_persons.csv", index=False
    )
    found = rates(small)
    assert list(found["flags"][3:]) == ["unadjusted"] * 2 and found.upper["37"] > 0.05
    assert found.direct.isna().sum() == 2 and np.isnan(found.direct["41"])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {"state": STATES * 2, "age": ["All ages"] * 5 + ["65+"] * 5},
            "all ages holds people of other classes",
        ),
        ({"state": STATES * 2, "age": ["0 to 74 years"] * 5 + ["65 and up"] * 5}, "65 and up holds people"),
        ({"geoid": [f"{state}001" for state in STATES], "age": "0+"}, "lacks some county of state 19"),
    ],
)
def test_a_population_that_counts_twice_or_not_at_all_is_refused(small, columns, message):
    put(small, "class_population", **columns, population=100)
    with pytest.raises(InputError, match=message):
        rates(small)


def test_a_variance_that_is_zero_by_chance_counts_toward_the_design_effect(small):
    """Each state has 20 cases in 40. Its two clusters are alike, are opposites, or are one."""
    alike, opposite = np.tile([0, 0, 1, 1], 10), np.tile([0, 1], 20)
    put(
        small,
        "health_persons",
        state=np.repeat(STATES, 40),
        age=([30] * 20 + [70] * 20) * 5,
        disability=np.tile([0, 1], 100),
        weight=25,
        stratum=np.repeat([1, 2, 3, 4, 4], 40),
        psu=np.r_[alike, alike, opposite, [0] * 40, [1] * 40],
    )
    direct = small.tables(2021)["direct_estimates"].set_index("geoid").loc[STATES]
    np.testing.assert_allclose(direct.variance, [0, 0, 0.25, 0, 0], atol=1e-12)
    assert direct.is_one_cluster.tolist() == [False, False, False, True, True]
    effect = (0 + 0 + 39) / 3
    np.testing.assert_allclose(steady_variance(direct, direct.rate), effect * 0.25 / 40)


def test_jaundice_in_pennsylvania(shared, tmp_path):
    rows = pd.read_csv(shared / "worked_examples" / "synthetic_jaundice_pennsylvania.csv")
    lines = [
        'source = "class_rates"',
        'method = "synthetic"',
        'outcome = "jaundice"',
        'classes = "race,age,birth_order"',
    ]
    world = project(tmp_path, 'geography.states = "PA"', "[health]", *lines)
    put(world, "class_rates", **rows.iloc[:, :3], rate=rows.national_rate)
    put(world, "class_population", state="Pennsylvania", **rows.iloc[:, :3], population=rows.births)
    assert world.run(2021).status == 0
    count, rate = world.plan(2021).shelf.current().estimates().itertuples()
    assert (count.estimate, count.universe, round(rate.estimate, 3)) == (33_806, 156_799, 0.216)


def test_the_real_states(real):
    assert accuracy.states_against_direct("synthetic") == pytest.approx(0.109, abs=5e-4)
    assert World(real, "health").run(2018).status == 0
    rows = World(real, "health").plan(2018).shelf.current().estimates().query("measure == 'disability_rate'")
    counties = rows[rows.level == "county"]
    assert counties.geoid.str[:2].value_counts().to_dict() == {"48": 254, "13": 159, "37": 100, "04": 15}
    rows = rows[rows.level != "county"]
    without = World(real, "health").tables(2018, "health.bureau_counties=false")["release"]
    np.testing.assert_allclose(rows.estimate, without.query("measure == 'disability_rate'").estimate)
    assert (
        len(rows) == 52
        and round(rows.estimate.iloc[0], 3) == 0.126
        and (rows.se <= rows.direct_se * 1.02)[1:].all()
    )


def test_a_state_far_from_its_indirect_rate_is_flagged():
    states = pd.Index(sorted(NATION_STATES))
    rate = pd.Series(np.random.default_rng(1).normal(0.12, 0.005, len(states)), states)
    rate["54"] = 0.2
    direct = pd.DataFrame({"rate": rate, "variance": 1e-6, "records": np.nan, "effective_size": np.nan})
    larger = pd.DataFrame({"area": "", "variance": 0.0, "weight": 0.0}, states)
    rows = estimate_level(pd.DataFrame({"rate": 0.12}, states), direct, larger, HealthSettings())
    assert rows["flags"][rows["flags"] != ""].to_dict() == {"54": "far_from_prediction"}


def test_the_papers_splines():
    names = pd.Index([f"{sex} | {age}" for sex in ("male", "female") for age in (5, 20, 30, 40, 70, 85)])
    terms = terms_of(names, ["sex", "age"], splines=True)
    assert list(terms.loc["male | 30"]) == [1, 30, 17, 0, 5, 5, 0, 0]
    assert list(terms.loc["female | 85"]) == [1, 85, 0, 72, 0, 50, 20, 6]


@pytest.fixture(scope="module")
def nation(tmp_path_factory):
    root = tmp_path_factory.mktemp("health")
    truth = simulate(root, draw_nation(240, seed=2), PROGRAM)
    return World(root, "health"), World(root, "health").tables(2024), truth


@pytest.mark.study
def test_the_hierarchical_model_covers_sampled_and_unsampled_counties(nation):
    world, tables, truth = nation
    rows = against_truth(tables["release"], truth)
    plain = against_truth(world.tables(2024, "health.method=composite")["release"], truth)
    assert (
        rows.groupby(rows["flags"].str.contains("no_sample")).covered.mean().between(0.83, 0.97).tolist()
        == [True] * 2
    )
    assert rows.model_error.mean() < plain.model_error.mean() and plain.covered.mean() > 0.8
    records = tables["direct_estimates"].set_index("geoid").records
    assert records[rows.geoid[rows.direct.notna()]].min() >= 30


def test_chains_that_are_too_short_stop_the_run(nation):
    tables = nation[0].tables(
        2024, "health.hierarchical.draws=50", "health.hierarchical.thin=1", "health.hierarchical.varying=all"
    )
    assert "enough_effective_draws" in tables["faults"] and "release" not in tables
