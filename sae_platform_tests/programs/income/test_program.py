"""The income program on figures small enough to work by hand, and on the simulated nation."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.estimators.totals.allocation import allocate, extrapolate, within_clusters
from sae_platform.geography import state_of
from sae_platform.programs.income import PROGRAM
from sae_platform.programs.income.simulated import _LINES
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

A, B, C = COUNTIES = ["37001", "37003", "37005"]
TOTALS = {"wages": 1000, "supplements": 200, "contributions": 100, "farm": 30, "nonfarm": 90, "property": 300}
TOTALS |= {"transfers": 600}
FLOWS = [(A, A, 60), (B, A, 30), (C, A, 10), (A, B, 10), (B, B, 30), (C, C, 20)]
MILLION = 1e6


def put(world, name, rows, columns=None):
    pd.DataFrame(rows, columns=columns).to_csv(world.data / f"{name}.csv", index=False)


LINES = _LINES | {
    "residence_adjustment": "Plus: Adjustment for residence",
    "personal_income": "Personal income",
}


def accounts(world, totals=TOTALS, **counties):
    rows = [("37000", "NC", LINES[item], "Millions of dollars", *[v] * 3) for item, v in totals.items()]
    rows += [
        (c, f"=Name {c}*", "Population (persons) 1/", "Number", *[n] * 3)
        for c, n in zip(COUNTIES, [30_000, 20_000, 10_000], strict=True)
    ]
    for item, values in counties.items():
        rows += [
            (c, "x", _LINES[item], "Thousands of dollars", v, v, 1)
            for c, v in zip(COUNTIES, values, strict=True)
        ]
    put(world, "CAINC4", rows, ["GeoFIPS", "GeoName", "Description", "Unit", "2020", "2021", "2022"])


def wages(world, **years):
    rows = [
        (c, year[1:], v * MILLION) for year, own in years.items() for c, v in zip(COUNTIES, own, strict=True)
    ]
    put(world, "qcew", rows, ["area_fips", "year", "total_annual_wages"])


def indicators(world, years=(2021, 2022), **columns):
    columns = dict.fromkeys(["farm", "nonfarm", "property", "transfers"], (1, 1, 1)) | columns
    put(
        world,
        "income_indicators",
        pd.concat(pd.DataFrame({"geoid": COUNTIES, "year": y} | columns) for y in years),
    )


def make(root):
    world = World(root, "income")
    world.data.mkdir(parents=True, exist_ok=True)
    (root / "sae.toml").write_text(
        'format_version = 1\nfirst_year = 2020\nlast_year = 2022\ngeography.states = "NC"'
    )
    accounts(world)
    wages(world, y2021=[400, 300, 100], y2022=[480, 240, 80])
    indicators(world)
    put(world, "commuting", FLOWS, ["home", "work", "workers"])
    return world


@pytest.fixture
def small(tmp_path):
    return make(tmp_path)


def published(world, *overrides, column="estimate", year=2022):
    rows = world.tables(year, *(f"income.{each}" for each in overrides))["release"]
    wide = rows.pivot(index="geoid", columns="measure", values=column)
    return wide / MILLION if column in ("estimate", "direct") else wide


def test_three_counties_by_hand(small):
    put(small, "groupings", [(A, "East"), (B, "East"), (C, "")], ["geoid", "Planning Region"])
    found = published(small)
    np.testing.assert_allclose(found.wages[COUNTIES], [600, 300, 100])
    # A's 660 goes 60:30:10 and B's 330 goes 10:30. The paper's printed denominators would give other shares.
    np.testing.assert_allclose(found.residence_adjustment[[*COUNTIES, "37"]], [-181.5, 115.5, 66, 0])
    assert found.personal_income[A] == pytest.approx(660 - 181.5 + 340)
    assert found.per_capita_income["planning_region-East"] * MILLION == pytest.approx(
        (990 - 66 + 680) * MILLION / 50_000
    )


def test_the_second_form_keeps_what_is_known_and_shares_the_rest(small):
    assert published(small, "remainders.wages=qcew").wages.equals(published(small).wages)
    found = published(small, "remainders.wages=population")
    np.testing.assert_allclose(found.wages[COUNTIES], [580, 240 + 200 / 3, 80 + 100 / 3], atol=1e-3)
    assert published(small, "remainders.wages=population", column="direct").wages[A] == 480


def test_a_formula_is_a_sum_of_products(small):
    indicators(small, jobs=[10, 10, 5], pay=[2, 1, 2], tips=[0, 10, 0])
    np.testing.assert_allclose(
        published(small, "indicators.wages=jobs * pay + tips").wages[COUNTIES], [400, 400, 200]
    )
    with pytest.raises(InputError, match="has no column job"):
        published(small, "indicators.wages=job")


def test_losses_keep_their_sign_when_the_indicator_nearly_cancels(small):
    indicators(small, farm=[20 * MILLION, -19 * MILLION, -2 * MILLION])
    assert list(np.sign(published(small).farm[COUNTIES])) == [1, -1, -1]
    assert published(small, column="flags").farm[A] == "gains_and_losses"


def test_a_zero_indicator_total_is_refused_by_name(small):
    indicators(small, transfers=[0, 0, 0])
    with pytest.raises(
        InputError, match="transfers cannot be shared out in state 37 for 2022: its indicator adds up to zero"
    ):
        published(small)


def test_a_withheld_cell_is_not_zero(small):
    wages(small, y2021=[400, 300, 100], y2022=[490, 210, 0])
    np.testing.assert_allclose(published(small).wages[COUNTIES], [612.5, 262.5, 125])
    flags = published(small, column="flags")
    assert list(flags.supplements[COUNTIES]) == ["", "", "earlier_shares"]
    indicators(small, years=[2022], property=[3, 2, "(D)"])
    assert (
        published(small).property[C] == 50
        and published(small, column="flags").property[C] == "population_share"
    )


def test_a_formula_takes_the_flags_of_each_component_that_it_names(small):
    wages(small, y2021=[400, 300, 100], y2022=[490, 210, 0])
    # Contributions are a year old in C, which must not hide that its property is by population.
    indicators(small, years=[2022], property=[1, 1, "(D)"])
    tables = small.tables(2022, "income.indicators.transfers=contributions + property")
    flags = tables["model_components"].set_index(["geoid", "component"])["flags"][C, "transfers"]
    assert set(flags.split(";")) == {"earlier_shares", "population_share"}


def test_a_late_source_takes_last_years_release_and_never_beas_own_year(small):
    with (small.root / "sae.toml").open("a") as settings_file:
        settings_file.write('\nincome.method = "level"\nincome.flag_unusual = false')
    wages(small, y2021=[400, 300, 100])
    accounts(small, wages=[1, 1, 2])
    np.testing.assert_allclose(published(small).wages[COUNTIES], [250, 250, 500])
    result = small.sae("backfill", "income", "--years", "2021-2022", "--jobs", "2")
    assert result.status == 0, result.err
    rows = small.plan(2022).shelf.current().estimates().query("measure == 'wages' and level == 'county'")
    assert list(rows.estimate / MILLION) == [500, 375, 125] and set(rows["flags"]) == {
        "earlier_shares;provisional"
    }
    assert rows.name.iloc[0] == "=Name 37001"

    wages(small, y2021=[400, 300, 100], y2022=[480, 240, 80])
    assert small.run(2022).status == 0 and small.sae("verify", "income", "--year", 2022).status == 0
    revisions = json.loads(small.sae("diff", "income", "--year", 2022, "--json").out)["revisions"]
    (found,) = [row for row in revisions if (row["measure"], row["level"]) == ("wages", "county")]
    assert [found[name] for name in ("least", "greatest", "dispersion")] == pytest.approx([-0.2, 0.2, 0.2])


def test_a_component_with_no_indicator_is_left_empty_with_a_warning(small):
    (small.data / "income_indicators.csv").unlink()
    tables = small.tables(2022)
    rows = tables["release"].set_index(["geoid", "measure"])
    assert np.isnan(rows.estimate[A, "personal_income"]) and rows["flags"]["37", "farm"] == "no_indicator"
    assert rows.estimate[A, "wages"] == 600 * MILLION
    assert "farm is left empty in state 37" in tables["faults"]["every_indicator_is_current"][0]


def test_a_county_that_the_flows_do_not_cover_keeps_its_earnings(small):
    put(small, "commuting", [flow for flow in FLOWS if flow[0] != B], ["home", "work", "workers"])
    assert list(published(small).residence_adjustment[COUNTIES]) == pytest.approx(
        [-660 / 7, 0, 660 / 7], abs=1e-3
    )
    assert list(published(small, column="flags").residence_adjustment[[A, B]]) == [
        "outside_commuters",
        "no_commuting",
    ]
    put(small, "commuting", [flow for flow in FLOWS if flow[0] != flow[1]], ["home", "work", "workers"])
    with pytest.raises(InputError, match="no row with the same county as home and work in state 37"):
        published(small)


def test_only_proprietors_can_have_losses(small):
    wages(small, y2022=[700, 300, 100])
    assert published(small, "remainders.wages=population", column="flags").wages[A] == "known_exceeds_total"
    wages(small, y2022=[4000, 300, 100])
    with pytest.raises(InputError, match="wages would be negative in 37003, 37005"):
        published(small, "remainders.wages=population")


def test_codes_as_a_spreadsheet_saves_them(small):
    rows = [(c, 2022, "0.0", "10.0", "70.0", v) for c, v in zip(COUNTIES, [2, 1, 1], strict=True)]
    columns = ["area_fips", "year", "own_code", "industry_code", "agglvl_code", "total_annual_wages"]
    put(small, "qcew", rows, columns)
    put(small, "qcew_states", [("37000", 2022, 0, 10, 50, 4)], columns)
    put(small, "groupings", [(A, "7.0"), (B, "7"), (C, "#N/A")], ["geoid", "region"])
    assert published(small).wages.filter(like="region").to_dict() == {"region-7": 750}
    put(small, "income_clusters", [(A, "x"), ("37099", "x")], ["geoid", "cluster"])
    with pytest.raises(InputError, match="clusters has 37099"):
        published(small)


def test_flows_by_industry_and_with_earnings(small):
    flows = [(A, A, "23", 10, 1), (B, A, "23", 10, 3), (A, A, "52", 30, 1), (C, A, "52", 10, 1)]
    put(
        small,
        "commuting",
        [*flows, (B, B, "23", 5, 1), (C, C, "23", 5, 1)],
        ["home", "work", "industry", "workers", "earnings"],
    )
    np.testing.assert_allclose(published(small).residence_adjustment[[B, C]], [660 * 30 / 80, 660 * 10 / 80])
    assert published(small, column="flags").residence_adjustment[A] == "industries_pooled"
    rows = [(A, "10", 480, ""), (A, "23", 96, ""), (A, "52", 0, "N"), (B, "10", 240, ""), (C, "10", 80, "")]
    put(
        small,
        "qcew",
        [(*row, 2022) for row in rows],
        ["area_fips", "industry_code", "total_annual_wages", "disclosure_code", "year"],
    )
    np.testing.assert_allclose(
        published(small).residence_adjustment[[B, C]], [660 * 0.2 * 0.75, 660 * 0.8 * 0.25]
    )


def test_extrapolation_and_clusters_follow_the_paper(small):
    own = pd.read_csv(small.data / "income_indicators.csv").assign(
        resident_wages=[5, 4, 2, 5.5, 4.8, 2], census_wages=[3, 2, 9] * 2
    )
    put(small, "income_indicators", own)
    then, now, growth = np.array([550, 412.5, 137.5]), np.array([660, 330, 110]), np.array([1.1, 1.2, 1])
    ratio = now / then / growth
    inflow = np.array([412.5 / 4, 550 * 0.3, 550 * 0.1]) * growth / ratio
    outflow = np.array([550 * 0.4, 412.5 / 4, 0]) * now / then * ratio
    found = published(small, "commuting_year=2021").residence_adjustment[COUNTIES]
    np.testing.assert_allclose(found, inflow * outflow.sum() / inflow.sum() - outflow, atol=1e-3)

    put(small, "income_clusters", [(A, "x"), (B, "x")], ["geoid", "cluster"])
    np.testing.assert_allclose(
        published(small).residence_adjustment[COUNTIES] + now, [924 * 0.6, 924 * 0.4, 176]
    )
    at_home = published(small, "commuting_year=2021").residence_adjustment[COUNTIES] + now
    assert at_home[A] / at_home[B] == pytest.approx(3 * 1.1 / (2 * 1.2), rel=1e-5)
    indicators(small)
    with pytest.raises(InputError, match="no census_wages above zero in 2022 for 37001, 37003"):
        published(small)


@settings(max_examples=8)
@given(
    st.lists(st.integers(1, 10**6), min_size=3, max_size=3),
    st.lists(st.integers(0, 50), min_size=12, max_size=12),
    st.integers(-999, 999),
)
def test_every_level_adds_up_and_the_adjustments_cancel(tmp_path_factory, paid, workers, farm):
    world = make(tmp_path_factory.mktemp("income"))
    accounts(world, TOTALS | {"farm": farm / 7})
    wages(world, y2022=paid)
    pairs = [(home, work) for home in [*COUNTIES, "45001"] for work in COUNTIES]
    put(
        world,
        "commuting",
        [(*pair, n) for pair, n in zip(pairs, workers, strict=True)],
        ["home", "work", "workers"],
    )
    found = (published(world).drop(columns="per_capita_income") * MILLION).round()
    assert found.loc[COUNTIES].sum().equals(found.loc["37"].rename(None))
    assert found.residence_adjustment["37"] == 0 and abs(found.farm["37"] - farm / 7 * MILLION) <= 1000


@given(st.integers(0, 10**6))
def test_extrapolated_flows_and_cluster_gains_cancel(seed):
    random = np.random.default_rng(seed)
    then, now = random.lognormal(size=(2, 6, 3)) * (random.random((2, 6, 3)) < 0.8)
    inflow, outflow = extrapolate(
        random.random(6), then * random.random((6, 3)), then, now, random.lognormal(size=6)
    )
    assert inflow.sum() == pytest.approx(outflow.sum()) and (outflow <= now.sum(axis=1) + 1e-12).all()
    assert within_clusters(inflow, random.integers(-1, 2, 6), random.random(6)).sum() == pytest.approx(0)
    assert allocate(7.0, random.normal(size=6)).sum() == pytest.approx(7)


@pytest.fixture(scope="module")
def nation(tmp_path_factory):
    root = tmp_path_factory.mktemp("nation")
    truth = simulate(root, draw_nation(90, seed=2), PROGRAM)
    return World(root, "income"), World(root, "income").tables(2024), truth


def test_simulated_income_is_near_the_truth_and_commuting_matters(nation):
    _, tables, truth = nation
    rows = against_truth(tables["release"], truth).query("measure == 'personal_income'").set_index("geoid")
    unadjusted = rows.estimate - tables["benchmarked_estimates"].set_index("geoid").residence_adjustment
    assert rows.model_error.median() < 0.04 < (unadjusted / rows.value - 1).abs().median()


def test_states_can_be_shares_of_the_nation_by_their_indicators(nation):
    world, tables, _ = nation
    found = world.tables(2024, "income.states_by=indicators")["model_states"].query("component == 'property'")
    own = tables["raw_indicators"].query("item == 'property' and estimate_year == 2024")
    shares = own.groupby(state_of(own.geoid)).value.sum() / own.value.sum()
    total = tables["raw_accounts"].query("geoid == '00' and item == 'property'").value.item()
    np.testing.assert_allclose(found.value, total * shares)
