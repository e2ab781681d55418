"""Poverty from what is public early: the 5-year table alone, no states, no universes and older SNAP."""

import json

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration.status import status
from sae_platform_tests import world as made
from sae_platform_tests.world import LINES, POOR, World, sae

YEAR = 2024
TABLE = {geoid: made.cells_of(geoid, YEAR, margin=3) for geoid in made.counties_of(YEAR)}


def put(world, table, years, name="Data"):
    """Write B17001 with its line 1, the people of all ages."""
    head = ["GEO_ID", "NAME", "B17001_001E", *(f"B17001_{n:03d}{kind}" for n in LINES for kind in "EM")]
    rows = [[made.long_code(g), made.name_of(g), made.county(g)[0], *made.flat(table[g])] for g in table]
    (world.data / f"ACSDT{years}Y{YEAR}.B17001-{name}.csv").write_text(made.as_csv([head, *rows]), "utf-8")


@pytest.fixture
def early(tmp_path):
    """The year has only a 5-year table of counties. SNAP and the universes end a year before."""
    world = World.make(tmp_path / "project", years=[])
    put(world, TABLE, 5)
    return world


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    world = World.make(tmp_path_factory.mktemp("early") / "project", years=[])
    put(world, TABLE, 5)
    return world.tables(YEAR)


def counts_of(tables):
    return tables["release"].query("measure == 'poor_children'").set_index("geoid")


def periods(counts):
    return counts.groupby("level").period.agg(set).to_dict()


def test_every_row_is_provisional_and_describes_five_years(built):
    counts = counts_of(built)
    assert set(counts.period) == {"2020-2024"}
    assert counts["flags"].str.contains("provisional").all()
    assert not counts["flags"].str.contains("five_year_only|mixed_periods").any()
    assert counts.direct["37001"] == sum(TABLE["37001"][line][0] for line in POOR)
    assert "five_year_table_is_there" not in built["faults"]
    assert set(made.NEW_CONNECTICUT) < set(counts.index)


def test_a_summed_state_has_the_sum_of_its_counties_variances(built):
    cells = np.array([TABLE[geoid][line] for geoid in TABLE if geoid.startswith("50") for line in POOR])
    vermont = counts_of(built).loc["50"]
    assert vermont.estimate == cells[:, 0].sum()
    assert vermont.se**2 == pytest.approx(1.5 * ((cells[:, 1] / 1.645) ** 2).sum())
    assert set(built["direct_totals"].overlap) == {1}


def test_the_surveys_own_universes_stand_in(built):
    county = counts_of(built).loc["37001"]
    assert county.universe == sum(TABLE["37001"][line][0] for line in LINES)
    assert "other_universe" in county["flags"]
    assert built["counties"].set_index("geoid").population["37001"] == made.county("37001")[0]


def test_the_surveys_universes_add_to_the_error_of_counties_alone(built):
    counts = counts_of(built)
    before = built["benchmarked_estimates"].set_index("geoid")
    county = before.loc["37001"]
    added = county.estimate**2 * 4 / county.universe * (1 - county.estimate / before.estimate["37"])
    assert counts.se["37001"] ** 2 - county.mse == pytest.approx(added, rel=1e-4)
    assert counts.se["37"] ** 2 == pytest.approx(before.mse["37"])


def test_the_stand_ins_give_what_the_settings_for_five_years_give(early, built):
    chosen = early.tables(YEAR, "poverty.acs_period=5", "poverty.control_period=5")
    pd.testing.assert_frame_equal(chosen["release"], built["release"])


def test_the_states_own_five_year_rows_come_before_sums(early):
    vermont = made.states_of(TABLE)["50"] | {5: (made.states_of(TABLE)["50"][5][0], 9000)}
    put(early, made.states_of(TABLE) | {"50": vermont}, 5, "States")
    counts = early.counts(YEAR)
    assert counts.direct_se["50"] > 9000 / 1.645
    assert set(counts.period) == {"2020-2024"}


def test_the_years_state_totals_are_used_with_five_year_counties(early):
    put(early, made.states_of(made.survey(YEAR)), 1)
    tables = early.tables(YEAR)
    assert periods(counts_of(tables)) == {"county": {"2020-2024"}, "state": {"2024"}}
    assert "mixed_periods" in counts_of(tables)["flags"]["37001"]


def test_one_year_counties_are_not_held_to_five_year_sums(early, built):
    put(early, made.survey(YEAR), 1)
    pd.testing.assert_frame_equal(early.tables(YEAR)["release"], built["release"])


def test_a_one_year_table_stands_in_for_nothing(tmp_path):
    world = World.make(tmp_path / "project", years=[])
    put(world, TABLE, 1)
    with pytest.raises(
        InputError, match=r"(?s)(?=.*input acs_states for 2024)(?=.*input universes for 2024)"
    ):
        world.tables(YEAR)


def test_asking_for_one_year_refuses_the_five_year_table(early):
    with pytest.raises(InputError, match="input acs_counties for 2024 is missing"):
        early.tables(YEAR, "poverty.acs_period=1")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({geoid: cells for geoid, cells in TABLE.items() if geoid != "37003"}, "lacks county 37003"),
        (TABLE | {"37003": TABLE["37003"] | {5: ("N", "N")}}, "no estimate for county 37003"),
        ({geoid: cells for geoid, cells in TABLE.items() if geoid < "50"}, "no county of state 50"),
    ],
)
def test_a_state_is_not_summed_from_some_of_its_counties(early, table, message):
    put(early, table, 5)
    with pytest.raises(InputError, match=message):
        early.tables(YEAR)


def test_one_states_table_serves_that_state(early):
    put(early, {geoid: cells for geoid, cells in TABLE.items() if geoid.startswith("37")}, 5)
    counts = early.counts(YEAR, "geography.states=NC")
    assert counts.estimate["37"] == sum(made.states_of(TABLE)["37"][line][0] for line in POOR)


def test_a_named_universe_file_may_be_behind(early, built):
    named = early.tables(YEAR, "poverty.inputs.universes=allpovu.csv")
    pd.testing.assert_frame_equal(named["release"], built["release"])


def test_the_newest_snap_file_is_taken_and_one_three_years_behind_is_not(early):
    older = made.snap_file().replace("July 2023", "July 2020")
    (early.data / "old_cntysnap.csv").write_text(older)
    assert [where.name for where in early.plan(YEAR).resolution("snap").files] == ["cntysnap.csv"]
    (early.data / "old_cntysnap.csv").unlink()
    (early.data / "cntysnap.csv").write_text(older.replace("July 2022", "July 2019"))
    assert "take snap out of poverty.predictors" in early.plan(YEAR).resolution("snap").problem


def test_an_irs_file_that_lacks_a_column_gives_the_others(early):
    rows = [[g[:2], g[2:], round(made.county(g)[0] * (0.8 + int(g) % 11 / 50))] for g in TABLE]
    (early.data / "23incyallnoagi.csv").write_text(made.as_csv([["STATEFIPS", "COUNTYFIPS", "N2"], *rows]))
    tables = early.tables(YEAR)
    assert {name for name in tables["predictors"].predictor if name.startswith("tax")} == {"tax_exemptions"}
    assert "missing_predictor" not in counts_of(tables)["flags"]["37001"]


def test_stand_ins_are_named_and_the_real_inputs_replace_them(early):
    shelf = early.root / f"published/poverty/{YEAR}"
    first = early.run(YEAR)
    assert first.status == 0, first.err
    stand_ins = json.loads((shelf / "r001/manifest.json").read_text())["stand_ins"]
    assert len(stand_ins) == 4
    for words in ("used alone", "sum of its counties", "no poverty universes", "July 2023 stand in"):
        assert words in " ".join(stand_ins)
        assert words in first.out
    assert early.sae("verify", "poverty", "--year", YEAR).status == 0

    put(early, made.survey(YEAR) | made.states_of(made.survey(YEAR)), 1)
    early.edit("cntysnap.csv", "July 2023", "July 2024")
    early.edit("allpovu.csv", "for 2023", "for 2024")
    assert early.run(YEAR).status == 0
    release = pd.read_parquet(shelf / "r002/estimates.parquet")
    assert set(release.period) == {"2024"}
    assert not release["flags"].str.contains("provisional|other_universe").any()


@pytest.fixture
def on_merged(merged, tmp_path):
    assert sae("init", tmp_path, "--data", merged).status == 0
    return World(tmp_path)


@pytest.mark.study
def test_2024_is_published_from_the_real_five_year_table_with_a_map(on_merged):
    result = on_merged.run(2024)
    assert result.status == 0, result.err
    folder = on_merged.root / "published/poverty/2024/r001"
    release = pd.read_parquet(folder / "estimates.parquet")
    counties = release.query("measure == 'poor_children' and level == 'county'")
    assert len(counties) == 3144
    assert counties.estimate.sum() == 8_485_118
    assert set(made.NEW_CONNECTICUT) < set(counties.geoid)
    assert set(release.period) == {"2020-2024"}
    assert release["flags"].str.contains("provisional").all()
    report = (folder / "report.html").read_text(encoding="utf-8")
    assert "The boundaries are from" in report
    assert "There is no map" not in report


@pytest.mark.study
def test_california_2019_has_its_own_universes_despite_their_title(on_merged):
    tables = on_merged.tables(2019, "geography.states=CA")
    counties = counts_of(tables).query("level == 'county'")
    assert len(counties) == 58
    assert counties.estimate.sum() == 1_001_299
    assert tables["raw_universes"].children.sum() == 52_324_759
    assert not counties["flags"].str.contains("provisional").any()


@pytest.mark.parametrize("overrides", [[], ["poverty.acs_period=5"]])
def test_a_table_of_some_states_makes_only_those_ready(early, overrides):
    put(early, {geoid: cells for geoid, cells in TABLE.items() if geoid.startswith("37")}, 5)
    found = status(early.plan(YEAR, *overrides))
    assert found.state == "inputs missing" and "no rows for state" in found.reasons[0]
    assert status(early.plan(YEAR, *overrides, "geography.states=NC")).state == "ready"
