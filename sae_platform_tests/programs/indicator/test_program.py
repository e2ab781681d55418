"""Own indicators: made-up municipalities outside the United States, and the real all-age poverty file."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.estimators import fay_herriot
from sae_platform.programs import load_project, programs_of
from sae_platform.sources.user.formulas import columns_of, evaluate
from sae_platform_tests import docs
from sae_platform_tests.checks import assert_can_fail
from sae_platform_tests.programs.indicator.towns import BLOCK, built, make, rows_of, towns
from sae_platform_tests.world import World


@pytest.fixture
def own(tmp_path):
    return make(tmp_path)


def test_a_block_makes_a_whole_program(own):
    assert own.run(2023).status == own.run(2024).status == 0
    assert own.sae("verify", "jobless", "--year", 2024).status == 0
    assert {
        row["year"]: row["state"]
        for row in json.loads(own.sae("status", "--json").out)
        if row["program"] == "jobless"
    }[2024] == "published"
    rows = own.plan(2024).shelf.current().estimates().query("measure == 'jobless_count'")
    assert rows.groupby("level").size().to_dict() == {"town": 144, "district": 12, "province": 2, "total": 1}
    assert rows.groupby("level").estimate.sum().nunique() == 1 and "province-Süd" in set(rows.geoid)
    report = (own.root / "published/jobless/2024/r001/report.html").read_text(encoding="utf-8")
    assert "1 area(s) have no boundary" in report and "since 2023 r001" in report and "<b>" not in report

    towns().rename(columns={"Code": "geoid", "true": "jobless_count"}).to_csv(
        own.root / "census.csv", index=False
    )
    found = json.loads(
        own.sae("evaluate", "jobless", "--year", 2024, "--against", own.root / "census.csv", "--json").out
    )
    scores, true = found["measures"]["jobless_count"], towns().query("year == 2024").set_index("Code").true
    assert scores["all"]["median_error"] == pytest.approx(
        (rows.set_index("geoid").estimate / true - 1).abs().median()
    )
    assert (
        scores["all"]["median_error"] < scores["all"]["median_direct_error"]
        and found["base"] == "the release of 2023"
    )
    assert len(scores["by_size"]) == 3 and len(scores["by_state"]) == 12

    test = json.loads(
        own.sae(
            "compare", "jobless", "--year", 2024, "--area", "T003", "--other-area", "Säby <b>9</b>", "--json"
        ).out
    )
    assert test["difference"]["se"] == pytest.approx(np.hypot(test["first"]["se"], test["second"]["se"]))
    assert own.sae("compare", "jobless", "--year", 2024, "--area", "total", "--other-year", 2023).status == 0


def test_a_plain_mean_is_the_librarys_model(own):
    chosen = [
        "numerator=''",
        "denominator=''",
        "parents=[]",
        "rate='jobless / 100 - 9'",
        "se='jobless_se / 100'",
        "predictors=claims",
    ]
    found = rows_of(
        own,
        *chosen,
        "is_proportion=false",
        "model.scale=identity",
        "smoothing.enabled=false",
        measure="jobless_mean",
    )
    data = towns().query("year == 2024")
    fit = fay_herriot(data.jobless / 100 - 9, (data.jobless_se / 100) ** 2, data.claims)
    np.testing.assert_allclose(found.estimate, fit.estimate, rtol=1e-7)
    np.testing.assert_allclose(found.se**2, fit.mse, rtol=1e-7)
    assert found.estimate.min() < 0


def test_each_model_is_reached_and_does_what_it_is_for(own):
    true = towns().query("year == 2024").set_index("Code").true

    def error(tables):
        rows = tables["release"].query("measure == 'jobless_count' and level == 'town'").set_index("geoid")
        return (np.log(rows.estimate / true) ** 2).mean()

    plain, spatial = built(own, "model.kind=fay_herriot"), built(own, "model.kind=spatial")
    assert error(spatial) < 0.7 * error(plain) and error(built(own, "model.kind=rao_yu")) < 0.6 * error(plain)
    assert (
        spatial["faults"]["every_area_has_a_neighbour"] == ["T000"]
        and "no_neighbours" in spatial["release"]["flags"][0]
    )
    spatial["direct_neighbours"].query("geoid < neighbour").to_csv(own.data / "neighbours.csv", index=False)
    assert error(built(own, "model.kind=spatial")) == pytest.approx(error(spatial))
    noisy = 'predictor_se={ "log(claims / labour_force)" = "1 / sqrt(claims)" }'
    for other in (built(own, "model.kind=ybarra_lohr", noisy), built(own, "model.kind=robust")):
        assert 0 < abs(error(other) / error(plain) - 1) < 0.2
    wide = (
        built(own, "model.constrained=true")["release"]
        .query("level == 'town'")
        .pivot(index="geoid", columns="measure", values="estimate")
    )
    assert wide.jobless_rate_constrained.std() > wide.jobless_rate.std()


def test_controls_from_the_survey_or_from_a_file(own):
    direct = rows_of(own, "controls=direct", "model.mse=bootstrap", "model.replicates=20")
    assert (direct.estimate == direct.direct)[direct.level != "town"].all() and direct.se.notna().all()
    pd.DataFrame({"area": ["Nord", "Süd"], "total": [170_000, 180_000]}).to_csv(
        own.data / "jobless_controls_2024.csv", index=False
    )
    given = rows_of(own, "controls=file", "control_level=Province")
    assert list(given.estimate[["province-Nord", "total"]]) == [170_000, 350_000] and given.se["total"] == 0
    with pytest.raises(InputError, match="controls has no total for district-0"):
        built(own, "controls=file")


def test_unsampled_areas_come_from_a_file_of_predictors(own):
    data = towns().query("year == 2024")
    data[["Code", "jobless", "jobless_se", "interviews", "year"]][10:].to_csv(
        own.data / "jobless.csv", index=False
    )
    data.drop(columns=["jobless", "jobless_se", "year"]).to_csv(
        own.data / "jobless_predictors.csv", index=False
    )
    rows = rows_of(own).query("level == 'town'")
    assert (
        list(rows.method) == ["synthetic"] * 10 + ["binomial"] * 134 and rows.name["T000"] == "Säby <b>0</b>"
    )


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("predictors=__import__('os').getcwd()", "write columns and numbers"),
        ("predictors=claims.__class__", "write columns and numbers"),
        ('predictors=["[c for c in claims]"]', "write columns and numbers"),
        ("predictors=claim", "there is no column 'claim'. Did you mean 'claims'"),
        ("predictors=jobless", "must not be made from the survey's own estimate"),
        ("numerator=100*jobless", "rates are above 1"),
        ("parents=Province,District", "lies in two larger areas"),
        ("moe=jobless_se", "give one of se, variance and moe"),
    ],
)
def test_bad_blocks_are_refused_by_name(own, setting, message):
    result = own.run(2024, f"indicators.jobless.{setting}")
    assert result.status == 2 and message in result.err, result.err


@pytest.mark.parametrize("name", ["../up", "a/b", "poverty", "Big", "main", "class", "a__b", "con"])
def test_a_name_cannot_leave_the_project_or_clash(own, name):
    (own.root / "sae.toml").write_text(
        BLOCK.replace("indicators.jobless", f'indicators."{name}"'), encoding="utf-8"
    )
    with pytest.raises(InputError, match="an indicator cannot be called"):
        load_project(own.root)


def test_a_file_with_no_year_is_not_published_as_every_year(own):
    towns().query("year == 2024").drop(columns="year").to_csv(own.data / "jobless.csv", index=False)
    assert "has no column year, and 2024 is not in its name" in own.run(2024).err


def test_formulas_are_arithmetic():
    table = pd.DataFrame({"a": [4.0, 0], "b_(%)": [50.0, 20]})
    np.testing.assert_allclose(
        evaluate("log(A) - 2^2 * logit(`B (%)` / 100) + 9**9**9 * 0", table), [np.nan] * 2
    )
    np.testing.assert_allclose(evaluate("-sqrt(a) + 2^2 * `B (%)`", table), [198, 80])
    assert columns_of("a / `in`") == ["a", "in"]


def test_its_own_checks_can_fail(own, tmp_path):
    tables, settings = built(own), own.plan(2024).settings
    checks = {
        c.name: c
        for step in programs_of(load_project(own.root))["jobless"].steps(settings)
        for c in step.checks
    }
    faults = {
        "predictors_cover_the_areas": {"value": np.nan},
        "estimates_fit_their_denominators": {"rate": 1.1},
        "errors_suit_the_samples": {"rate_variance": 0.1, "sample_size": 1000},
    }
    for name, change in faults.items():
        assert_can_fail(
            checks[name],
            lambda rows, change=change: rows.assign(**change),
            tables,
            tmp_path,
            settings=settings,
        )


def test_all_age_poverty_by_the_block_in_the_manual(real, tmp_path):
    shutil.copy(real / "sae.toml", tmp_path)
    with (tmp_path / "sae.toml").open("a") as file:
        file.write(
            next(block for block in docs.blocks("indicators.md", "toml") if "all_age_poverty" in block)
        )
    world = World(tmp_path, "all_age_poverty")
    assert world.run(2023).status == 0
    rows = (
        world.plan(2023)
        .shelf.current()
        .estimates()
        .query("measure == 'all_age_poverty_count'")
        .set_index("geoid")
    )
    assert rows.level.value_counts().to_dict() == {"county": 3144, "state": 51, "nation": 1} and set(
        rows.period
    ) == {"2019-2023"}
    assert rows.estimate["00"] == rows.direct[rows.level == "county"].sum()
    assert world.plan(2023).store.table("smoothed_variances").by_area().sample_size["01001"] == 1386
