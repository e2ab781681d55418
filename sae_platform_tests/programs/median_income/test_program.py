import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.programs.median_income import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World


def made(root):
    return World(root, "median_income"), simulate(root, draw_nation(20, seed=2), PROGRAM).set_index(
        "geoid"
    ).value


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world, truth = made(tmp_path_factory.mktemp("medians"))
    return world, world.tables(2024), truth


def four(tables):
    return tables["release"].query("measure == 'median_income_4'").set_index("geoid")


def test_woodruffs_variance_is_the_medians_real_one_and_the_model_does_better(usual):
    _, tables, truth = usual
    rows = four(tables)
    assert 0.6 < (((rows.direct - truth) / rows.direct_se) ** 2).mean() < 1.5
    assert (rows.estimate - truth).abs().mean() < 0.8 * (rows.direct - truth).abs().mean()
    wide = tables["release"].pivot(index="geoid", columns="measure", values="estimate")
    np.testing.assert_allclose(wide.eligibility_limit_7, 0.6 * 1.35 * wide.median_income_4, atol=0.5)


def test_each_way_to_set_a_and_the_older_model(usual):
    world, _, _ = usual

    def covariance(method, *more):
        found = world.tables(2024, f"median_income.covariance_method={method}", *more)
        return found["model_fits"].value.to_numpy()[-3:]

    given = "median_income.census_covariance=[4e6, 1e6, 1e6]"
    direct = world.tables(2024, "median_income.method=bivariate")["direct_estimates"]
    multiple = covariance("multiple", given)
    np.testing.assert_allclose(multiple / multiple[1], [4, 1, 1])
    growth = direct.four.sum() / direct.four_base.sum()
    assert covariance("projected", given)[0] == pytest.approx(4e6 * growth**2)
    assert 0.018 < np.sqrt(covariance("projected")[0]) / direct.four.mean() < 0.036
    older = four(world.tables(2024, "median_income.method=limited"))
    gaps = (older.estimate - older.direct).abs() - older.direct_se
    assert (
        gaps.max() < 1
        and list(gaps > -1) == list(older["flags"].str.contains("limited"))
        and (gaps > -1).any()
    )


def test_an_open_top_class_and_a_median_with_no_variance_are_flagged(tmp_path):
    world, _ = made(tmp_path)
    path = world.data / "median_income" / "simulated_families.csv"
    rows = pd.read_csv(path)
    rows.loc[(rows.state == 1) & (rows["size"] == 4), "income"] = 300_000
    rows.loc[rows.state == 2, "income"] = 90_000
    rows.to_csv(path, index=False)
    found = four(world.tables(2024))
    assert list(found["flags"][:3]) == ["no_median;simulated", "singular_covariance;simulated", "simulated"]
    assert found.estimate.notna().all() and found.direct[:2].isna().all()
    rows.drop(columns="psu").to_csv(path, index=False)
    with pytest.raises(InputError, match="gives no way to estimate variances"):
        world.tables(2024)


def test_the_real_years_publish_and_say_what_the_base_is(real):
    world = World(real, "median_income")
    result = world.run(2016, "median_income.method=bivariate")
    assert result.status == 0, result.err
    assert "the ACS of 2005 stands in" in (real / "published/median_income/2016/r001/report.html").read_text()
    for year in (2010, 2018):
        rows = four(world.tables(year, "median_income.method=bivariate"))
        assert len(rows) == 51 and rows["flags"].str.contains("survey_base").all()
        assert (rows.se < rows.direct_se * 1.02).all() and (
            rows.estimate / rows.direct - 1
        ).abs().median() < 0.02
    assert (rows.direct["08"], round(rows.direct_se["08"] * 1.645)) == (105_947, 4049)
    assert "far_from_regression" in rows["flags"]["11"] and "far_from" not in rows["flags"]["08"]
    assert rows.se["11"] > 2 * rows.se.median()  # its base is the noisiest


def test_a_state_is_compared_by_its_abbreviation_and_has_no_months(usual):
    world, tables, _ = usual
    assert world.run(2024).status == 0
    compare = ("compare", "median_income", "--year", 2024, "--area", "al", "--other-area")
    found = json.loads(world.sae(*compare, "Alaska", "--json").out)
    assert found["difference"]["estimate"] == four(tables).estimate["01"] - four(tables).estimate["02"]
    assert "Leave out --month" in world.sae(*compare, "02", "--month", 3).err
    assert "no median_income_4 for 'Atlantis'" in world.sae(*compare, "Atlantis").err
