"""Each of the program's checks passes on good tables and fails on the fault that it is for."""

from dataclasses import replace

import pytest

from sae_platform.geography import NATION_STATES
from sae_platform.programs.poverty import PROGRAM
from sae_platform_tests.checks import assert_can_fail, first_row
from sae_platform_tests.world import World

CHECKS = {check.name: check for step in PROGRAM.steps(PROGRAM.settings()) for check in step.checks}


def with_the_nation(frame):
    whole = frame.set_index("geoid").reindex(["00", *sorted(NATION_STATES)]).reset_index()
    return whole.assign(poor_children=[len(NATION_STATES), *[1] * len(NATION_STATES)])


FAULTS = {
    "states_add_up_to_the_nation": lambda f: f.assign(poor_children=9),
    "counties_cover_their_states": lambda f: f.iloc[2:],
    "every_code_is_matched": lambda f: f.reindex([0]).assign(input="snap", geoid="37999"),
    "survey_covers_its_counties": first_row("geoid", lambda values: "09999"),
    "predictors_cover_the_counties": lambda f: f.assign(value=f.value.where(f.geoid > "10")),
    "universes_hold_the_surveyed_children": first_row("children", lambda values: 0),
    "survey_tables_agree": lambda f: f.iloc[1:],
    "states_have_their_counties": lambda f: f.iloc[1:],
    "predictors_are_plausible": first_row("value", lambda values: 5),
    "model_supports_its_estimates": first_row("flags", lambda values: "imprecise"),
    "no_area_is_at_a_bound": first_row("flags", lambda values: "at_bound"),
    "smoothing_converged": lambda f: f.assign(converged=False),
    "variances_were_smoothed": lambda f: f.iloc[:0],
    "model_uses_the_sampled_areas": lambda f: f.assign(variance=f.variance.where(f.index % 20 > 0)),
    "intervals_hold_held_out_areas": lambda f: f.assign(coverage=0.6),
    "model_was_cross_validated": lambda f: f.iloc[:0],
    "model_converged": lambda f: f.assign(converged=False),
    "model_variance_is_positive": lambda f: f.assign(model_variance=0.0),
    "no_outlying_areas": first_row("residual", lambda values: -5),
    "model_passes_browns_test": lambda f: f.assign(brown_p_value=0.001),
    "five_year_table_is_there": lambda f: f.iloc[:0],
    "areas_add_up": first_row("rounded", lambda values: values + 1),
    "model_agrees_with_controls": lambda f: f.assign(unbenchmarked=f.unbenchmarked / 2),
    "published_counts_add_up": lambda f: f[f.geoid != "37001"],
    "figures_are_possible": first_row("upper", lambda values: 0),
}


@pytest.fixture(scope="module")
def good(tmp_path_factory):
    world = World.make(tmp_path_factory.mktemp("checks") / "project")
    world.put_five_years(2021)
    return world.tables(), world.plan()


@pytest.mark.parametrize("name", CHECKS)
def test_a_check_can_fail(good, tmp_path, name):
    tables, plan = good
    if name == "states_add_up_to_the_nation":
        tables = {"direct_controls": with_the_nation(tables["direct_controls"])}
    # The made-up North Carolina has only 60 counties.
    states = {"09", "50"} if name == "states_have_their_counties" else plan.geography.states
    geography = replace(plan.geography, states=states)
    assert_can_fail(CHECKS[name], FAULTS[name], tables, tmp_path, settings=plan.settings, geography=geography)
