"""The poverty program on published tables."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform_tests import world as made
from sae_platform_tests.world import LINES, POOR, survey

WITHOUT_LINK = "poverty.model.log_link=false"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return made.World.make(tmp_path_factory.mktemp("tables") / "project").tables()


def flags(counts, geoid):
    return set(counts["flags"][geoid].split(";"))


def test_direct_estimates_are_the_sum_of_the_lines(built):
    cells, row = survey(2021)["37003"], built["direct_estimates"].set_index("geoid").loc["37003"]
    assert row.poor_children == sum(cells[line][0] for line in POOR)
    assert row.children == sum(cells[line][0] for line in LINES)
    assert row.variance == pytest.approx(sum((cells[line][1] / 1.645) ** 2 for line in POOR))
    assert row.log_variance == pytest.approx(row.variance / row.poor_children**2)


def test_counties_add_up_to_the_state_table(built):
    counts = built["release"].query("measure == 'poor_children'")
    sums = counts[counts.level == "county"].groupby(counts.geoid.str[:2]).estimate.sum()
    states = made.states_of(survey(2021))
    assert sums.to_dict() == {code: sum(cells[n][0] for n in POOR) for code, cells in states.items()}
    assert sums.to_dict() == counts[counts.level != "county"].set_index("geoid").estimate.to_dict()
    assert (counts.estimate % 1 == 0).all()


def test_a_rate_is_its_count_over_its_universe(built):
    wide = built["release"].pivot(index="geoid", columns="measure")
    for column in ("estimate", "se", "lower", "upper"):
        expected = wide[column].poor_children / wide.universe.poor_children
        np.testing.assert_allclose(wide[column].child_poverty_rate["37001"], expected["37001"], rtol=1e-7)
    state = wide.xs("child_poverty_rate", axis=1, level=1).loc["37"]
    assert state.estimate == state.direct
    assert wide.se.poor_children["37"] == pytest.approx(1.5**0.5 * wide.direct_se.poor_children["37"])


def test_the_papers_model_matches_plain_matrix_algebra(world):
    plain = ("poverty.model.cluster_size=0", "poverty.model.group_effects=false", WITHOUT_LINK)
    tables = world.tables(2021, *plain)
    sampled = tables["smoothed_variances"].set_index("geoid")
    logs = np.log(tables["predictors"].pivot(index="geoid", columns="predictor", values="value"))
    x, y, v = (
        np.c_[np.ones(len(logs)), logs],
        np.log(tables["direct_estimates"].poor_children),
        sampled.variance.to_numpy(),
    )
    a = tables["model_diagnostics"].model_variance[0]
    y -= np.log(universe := tables["direct_areas"].universe)
    beta = np.linalg.solve(x.T @ (x / (a + v)[:, None]), x.T @ (y / (a + v)))
    weight = a / (a + v)
    expected = universe * np.exp(weight * y + (1 - weight) * (x @ beta) + weight * v / 2)
    assert a > 0
    np.testing.assert_allclose(tables["model_estimates"].estimate, expected, rtol=1e-7)


@pytest.mark.parametrize("layout", made.LAYOUTS[1:])
def test_every_layout_gives_the_same_release(world, built, layout):
    world.put_survey(2021, layout=layout)
    if layout is made.api:  # the API gives one level at a time
        for name, table in {"counties": survey(2021), "states": made.states_of(survey(2021))}.items():
            (world.data / "2021" / f"acs1_2021_B17001_{name}.json").write_bytes(layout(table, 2021)[1])
        (world.data / "2021" / "acs1_2021_B17001.json").unlink()
    release = world.tables(2021, "poverty.use_replicate_tables=false")["release"]
    pd.testing.assert_frame_equal(release, built["release"], check_exact=True)


def test_a_replicate_table_is_preferred_and_gives_the_exact_variance(world):
    name, content = made.replicate_table(survey(2021), 2021)
    (world.data / name).write_bytes(content)
    cells = survey(2021)["37003"]
    total = sum(cells[line][0] for line in POOR)
    replicates = sum(made.replicates_of("37003", line, cells[line][0]) for line in POOR)
    row = world.tables()["direct_estimates"].set_index("geoid").loc["37003"]
    assert row.variance == pytest.approx(4 / 80 * ((replicates - total) ** 2).sum())
    assert row.log_variance == pytest.approx(4 / 80 * (np.log(replicates / total) ** 2).sum())


def test_every_county_is_published_and_flagged_for_what_it_lacks(world):
    table = survey(2021)
    del table["37001"]
    table["37003"] |= dict.fromkeys(POOR, (0, 20))
    table["37005"][6] = ("N", "N")
    table["37007"][6] = (table["37007"][6][0], "**")
    world.put_survey(2021, table)
    snap = (world.data / "cntysnap.csv").read_text().splitlines()
    (world.data / "cntysnap.csv").write_text("\n".join(row for row in snap if not row.startswith("37,009")))
    counts = world.counts()
    assert list(counts.index[counts.level == "county"]) == made.counties_of(2021)
    assert (counts.estimate > 0).all() and (counts.se > 0).all()
    assert [flags(counts, geoid) for geoid in ("37001", "37003", "37005", "37007", "37009", "37011")] == [
        {"no_sample"},
        {"zero_estimate", "modelled_variance", "far_from_prediction"},
        {"no_sample"},
        {"modelled_variance"},
        {"missing_predictor", "unsmoothed_variance"},
        {""},
    ]
    assert list(counts.method[["37001", "37003", "37007"]]) == ["synthetic", "fay_herriot", "fay_herriot"]
    assert counts.direct["37003"] == 0 and np.isnan(counts.direct["37005"])


def test_a_zero_estimate_is_evidence_unless_its_logarithm_is_modelled(world):
    table = survey(2021)
    world.put_survey(2021, table | {"37003": table["37003"] | dict.fromkeys(POOR, (0, 20))})
    used = world.counts().estimate
    left_out = world.counts(2021, WITHOUT_LINK).estimate
    world.put_survey(2021, {geoid: cells for geoid, cells in table.items() if geoid != "37003"})
    pd.testing.assert_series_equal(left_out, world.counts(2021, WITHOUT_LINK).estimate)
    assert 0 < used["37003"] < world.counts().estimate["37003"]


def test_connecticuts_planning_regions_run_without_the_old_census(world):
    tables = world.tables(2022)
    counts = tables["release"].query("measure == 'poor_children'").set_index("geoid")
    regions = counts[counts.index.str.startswith("09") & (counts.level == "county")]
    assert list(regions.index) == made.NEW_CONNECTICUT
    assert regions.estimate.sum() == counts.estimate["09"]
    assert all({"changed_code", "missing_predictor"} <= flags(regions, geoid) for geoid in regions.index)
    assert tables["faults"]["every_code_is_matched"] == [f"{old} in census" for old in made.OLD_CONNECTICUT]


def test_a_crosswalk_carries_the_census_to_the_planning_regions(world):
    pairs = [[old, new, 1 / 9] for old in made.OLD_CONNECTICUT for new in made.NEW_CONNECTICUT]
    (world.data / "walk.csv").write_text(made.as_csv([["from", "to", "share"], *pairs]))
    tables = world.tables(2022, "geography.crosswalk=walk.csv")
    carried = tables["predictors"].query("predictor == 'census_children' and geoid < '10'").value
    assert carried.sum() == pytest.approx(tables["raw_census"].query("geoid < '10'").estimate.sum())
    assert "every_code_is_matched" not in tables["faults"]
    assert not tables["release"]["flags"].str.contains("missing_predictor").any()


def test_a_chosen_state_gets_the_figures_of_the_full_run(world, built):
    chosen = world.tables(2021, "geography.states=NC")["release"]
    full = built["release"][built["release"].geoid.str.startswith("37")].reset_index(drop=True)
    pd.testing.assert_frame_equal(chosen, full)
    alone = world.tables(2021, "geography.states=NC", "geography.fit_on=chosen")
    assert alone["model_diagnostics"].areas_fitted.tolist() == [60]


def test_five_year_counties_carry_their_period(world):
    (world.data / "ACSDT5Y2021.B17001-Data.csv").write_bytes(made.data_census_gov(survey(2021), 2021)[1])
    counts = world.counts(2021, "poverty.acs_period=5")
    assert counts.groupby("level").period.agg(set).to_dict() == {"county": {"2017-2021"}, "state": {"2021"}}
    assert flags(counts, "37001") == {"mixed_periods"}


def test_difference_benchmarking_moves_every_rate_in_a_state_alike(world):
    rows = world.tables(2021, "poverty.benchmark=difference")["benchmarked_estimates"].query("not is_control")
    shifts = ((rows.estimate - rows.unbenchmarked) / rows.universe).groupby(rows.geoid.str[:2])
    assert shifts.std().max() < 1e-12 < shifts.mean().abs().min()


def test_a_state_total_without_a_margin_is_refused(world):
    name, content = made.data_census_gov(survey(2021) | {"37": survey(2021)["37001"] | {6: (5, "**")}}, 2021)
    (world.data / "2021" / name).write_bytes(content)
    with pytest.raises(InputError, match="state 37 has no poor child or lacks a margin"):
        world.tables(2021, "geography.states=NC")


def test_own_predictors_enter_the_model(world):
    rows = [[g, round(sum(cells[n][0] for n in POOR) ** 0.9)] for g, cells in survey(2021).items()]
    (world.data / "my_predictors.csv").write_text(made.as_csv([["fips", "Poor Exemptions"], *rows]))
    tables = world.tables(2021, "poverty.predictors=children", "poverty.own_predictors=Poor Exemptions")
    assert "raw_snap" not in tables
    coefficients = tables["model_coefficients"].set_index("term").coefficient
    assert coefficients["log_Poor Exemptions"] == pytest.approx(1 / 0.9, abs=0.01)


def test_pums_gives_the_state_totals(world):
    rows, expected = [], {}
    for state, cells in made.states_of(survey(2021)).items():
        expected[state] = sum(cells[line][0] for line in POOR) + 50
        others = sum(cells[line][0] for line in LINES) - expected[state]
        for age, ratio, weight in [(9, 99, expected[state]), (17, 100, others), (18, 5, 70), (9, "", 30)]:
            rows.append([state, "00100", age, ratio, weight, *(weight + (-1) ** n * 10 for n in range(80))])
    head = ["ST", "PUMA", "AGEP", "POVPIP", "PWGTP", *(f"PWGTP{n}" for n in range(1, 81))]
    (world.data / "2021" / "psam_pus.csv").write_text(made.as_csv([head, *rows]))
    states = world.counts(2021, "poverty.controls=pums").query("level == 'state'")
    assert states.estimate.to_dict() == expected
    assert states.se.tolist() == pytest.approx([20] * 3)


@pytest.mark.parametrize(
    "setting",
    [
        "model.scale=arcsine",
        "model.scale=identity",
        "model.kind=robust",
        "model.method=ml",
        "model.method=bayes",
        "model.method=amrl",
        "benchmark=difference",
        "benchmark=mse_weighted",
        "smoothing.enabled=false",
        "smoothing.form=binomial",
    ],
)
def test_each_setting_gives_other_but_similar_estimates(world, built, setting):
    usual = built["release"].query("measure == 'poor_children'").set_index("geoid")
    change = (world.counts(2021, f"poverty.{setting}").estimate / usual.estimate - 1).abs()
    assert change.max() > 0 and change.median() < 0.03


@pytest.mark.parametrize("scale", ["log", "arcsine"])
def test_the_bootstrap_agrees_with_the_analytic_error(world, scale):
    analytic = world.counts(2022, f"poverty.model.scale={scale}")
    drawn = world.counts(2022, f"poverty.model.scale={scale}", "poverty.model.mse=bootstrap")
    ratio = (drawn.se / analytic.se)[drawn.level == "county"]
    assert drawn.estimate.equals(analytic.estimate)
    assert ratio.median() == pytest.approx(1, abs=0.08) and ratio.std() > 0.01


def test_a_pin_that_the_inputs_do_not_allow_is_refused(world):
    with pytest.raises(InputError, match="degrees_of_freedom = bootstrap"):
        world.tables(2021, "poverty.smoothing.degrees_of_freedom=bootstrap")


def test_a_surveyed_county_that_nothing_else_knows_is_refused(world):
    world.put_survey(2021, survey(2021) | {"37777": survey(2021)["37001"]})
    with pytest.raises(InputError, match="county 37777"):
        world.tables()
