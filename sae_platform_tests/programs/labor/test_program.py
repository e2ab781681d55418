import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy.labor import WEAKENED, against_weakened
from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.programs.labor import PROGRAM
from sae_platform.releases.compare import estimate_changes
from sae_platform.simulation import draw_nation
from sae_platform.sources.agencies import laus
from sae_platform.sources.decoder import Location
from sae_platform_tests.world import World


def made(root):
    simulate(root, draw_nation(30, seed=2), PROGRAM)
    return World(root, "labor")


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world = made(tmp_path_factory.mktemp("labor"))
    return world, world.tables(2024)


def state(tables, column="estimate"):
    return tables["release"].query("geoid == '01'").pivot(index="period", columns="measure", values=column)


def change(world, how):
    path = world.data / "labor" / "simulated_labor_survey.csv"
    how(pd.read_csv(path)).to_csv(path, index=False)


def test_a_finished_year_meets_the_survey_and_loses_its_season(usual):
    rows, direct = state(usual[1]), state(usual[1], "direct")
    assert list(rows.index[rows.index.str.len() == 4]) == ["2022", "2023", "2024"]
    months = rows[rows.index.str.len() == 7]
    np.testing.assert_allclose(months.unemployment[-12:].mean(), direct.unemployment[-12:].mean(), atol=1)
    np.testing.assert_allclose(rows.unemployment_rate, rows.unemployment / rows.labor_force)
    assert months.employment_adjusted.diff().std() < months.employment.diff().std() / 2


def test_a_partly_finished_year_with_a_missing_month(tmp_path):
    world = made(tmp_path)
    change(world, lambda rows: rows.query("year < 2024 or (month <= 8 and not (geoid == 1 and month == 3))"))
    tables = world.tables(2024)
    assert list(state(tables).index) == [f"2024-{month:02d}" for month in range(1, 9)]
    assert set(state(tables, "method").stack()) == {"filtered"} and state(tables).notna().all(axis=None)
    assert state(tables, "flags").employment["2024-03"] == "missing_month;simulated"
    assert tables["faults"]["no_month_is_missing"] == ["state 01 lacks 2024-03"]
    assert world.run(2024).status == 0
    compare = ("compare", "labor", "--year", 2024, "--area", "AL", "--other-area", "AK")
    assert "Give a --month up to 2024-08" in world.sae(*compare).err
    assert world.sae(*compare, "--month", 8).out.count("2024-08") == 2


def test_each_state_is_published_for_its_own_months_and_a_typo_stops_the_run(tmp_path):
    world = made(tmp_path)
    change(world, lambda rows: rows.query("geoid == 2 or 202102 < 100 * year + month < 202407"))
    tables = world.tables(2024, "labor.revised_years=5")
    assert (state(tables).index[0], state(tables).index[-1]) == (
        "2021-03",
        "2024-06",
    ) and "2024" not in state(tables).index
    assert tables["release"].query("geoid == '00'").period.max() == "2024-06"
    change(
        world, lambda rows: rows.assign(unemployment_rate=rows.unemployment_rate.mask(rows.index == 30, 0.6))
    )
    assert "state 01 in 2023-09" in world.tables(2024)["faults"]["no_month_is_mistyped"][0]


def test_a_rate_of_zero_counts_in_its_years_mean(tmp_path):
    world = made(tmp_path)
    rate = ["unemployment_rate", "unemployment_rate_se"]
    change(world, lambda rows: rows.assign(**{name: rows[name].mask(rows.index == 90, 0) for name in rate}))
    tables = world.tables(2024)
    months = state(tables, "direct").unemployment[-12:]
    assert months["2024-07"] == 0
    assert state(tables).unemployment["2024"] == pytest.approx(months.mean(), abs=1)
    assert state(tables, "se").unemployment_rate.notna().all()


def test_a_state_that_lacks_a_county_is_not_shared_among_the_others(tmp_path):
    world = made(tmp_path)
    rows = world.tables(2024, "simulated=false", "geography.states=AL")["release"].query("level == 'county'")
    assert rows.estimate.isna().all() and "incomplete_state" in set(rows["flags"])


def test_later_months_revise_a_partial_release(tmp_path):
    world = made(tmp_path)
    path = world.data / "labor" / "simulated_labor_survey.csv"
    whole = path.read_bytes()
    change(world, lambda rows: rows.query("year < 2024 or month <= 8"))
    assert world.run(2024).status == 0
    path.write_bytes(whole)
    assert world.run(2024).status == 0
    changes = estimate_changes(*(release.estimates() for release in world.plan(2024).shelf.releases()))
    assert set(changes.period[changes.differs != "added"]) == {f"2024-{month:02d}" for month in range(1, 9)}


@pytest.mark.parametrize(
    ("how", "message"),
    [
        (
            lambda rows: rows.assign(unemployment_rate=100 * rows.unemployment_rate),
            "must be a fraction below 1",
        ),
        (
            lambda rows: rows.assign(employment_se=rows.employment_se.mask(rows.index == 5)),
            "row 7, column employment_se",
        ),
        (
            lambda rows: rows.assign(claims_rate=rows.claims_rate.mask(rows.index == 5)),
            "no figure for state 01 in 2017-06",
        ),
        (lambda rows: rows.query("year > 2022 and geoid < 6"), "pooling needs 10 states and 12 months"),
        (
            lambda rows: rows.query("year > 2022 or geoid > 1"),
            "needs 36 months of the survey, and there are 24",
        ),
        (lambda rows: rows.replace({"month": {12: 13}}), "from 1 to 12"),
    ],
)
def test_bad_surveys_are_named(tmp_path, how, message):
    world = made(tmp_path)
    change(world, how)
    with pytest.raises(InputError, match=message):
        world.tables(2024)


def test_the_plain_scale_with_an_arma_error_agrees(usual):
    world, tables = usual
    other = world.tables(2024, "labor.unemployment_rate.scale=identity", "labor.unemployment_rate.ar=[0.5]")
    gaps = (state(other).unemployment_rate / state(tables).unemployment_rate - 1).abs()
    assert 0 < gaps.mean() < 0.04
    assert "not stationary" in world.run(2024, "labor.employment.ar=[1.0]").err


def test_the_model_cuts_the_error_of_the_weakened_real_series_and_controls_real_counties(real):
    tables = World(real, "labor").tables(2019, WEAKENED, "geography.states=AZ,CA,HI,ME,NC,ND,OH,TX,UT,VT")
    found = against_weakened(tables).loc["unemployment_rate"]
    assert found.cut.min() > 0.28 and found.coverage.between(0.84, 0.96).all()
    rows = tables["release"].query(
        "period == '2019' and measure == 'unemployment' and geoid.str.startswith('37')"
    )
    assert (
        len(rows) == 101
        and rows.estimate.sum() == 2 * rows.estimate.max()
        and set(rows["flags"]) == {"weakened", "weakened;input_taken_as_exact"}
    )
    assert "the_survey_is_real" in tables["faults"] and "every_county_is_there" not in tables["faults"]
    readers = [step.name for step in PROGRAM.steps(PROGRAM.settings()) if "raw_laus_states" in step.needs]
    assert readers == ["direct_estimates"]


def test_the_county_text_files_read(shared, tmp_path):
    path = shared / "data" / "laus" / "laucnty10.txt"
    rows = laus.read_counties(Location(path, path.name), 2010).frame
    assert len(rows) == 3219 and list(rows.iloc[0]) == ["01001", "Autauga County, AL", 23_431, 2282]
    with pytest.raises(InputError, match="is not 2011"):
        laus.read_counties(Location(path, path.name), 2011)
    copied = tmp_path / path.name
    copied.write_text(path.read_text(encoding="latin-1").replace(" ", "\xa0"), encoding="utf-8")
    pd.testing.assert_frame_equal(laus.read_counties(Location(copied, copied.name), 2010).frame, rows)
