"""sae fetch for every program, against a server of the tests' own that has the real files."""

import logging
import shutil
from functools import partial

import pytest

from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.sources.downloads.download import SERVICES
from sae_platform_tests import agency_server
from sae_platform_tests.servers import web_server
from sae_platform_tests.world import World

KEY = "not-a-real-key-0123"
TAXES = ("county_taxes", "state_taxes")
# The files that no agency publishes. Neighbours may also come from the boundaries fetched for the map.
USERS_OWN = {
    "poverty": {"households", "own_predictors", "neighbours"},
    "housing": {"base_sample", "current_sample", "own_predictors"},
    "population": {"indicators", "places"},
    "nonresponse": {"roster", "block_covariates", "study_roster"},
    "income": {"indicators", "clusters"},
    "crops": {"state_totals", "county_figures", "segments", "segment_frame", "list_survey", "list_frame"},
    "median_income": {"families", "census_medians"},
    "labor": {"survey", "persons"},
    "health": {"persons", "brfss", "class_rates", "class_population", "covariates"},
}


@pytest.mark.parametrize("program", PROGRAMS)
def test_every_input_can_be_fetched_or_is_the_users_own(program):
    files = [wanted for wanted in PROGRAMS[program].inputs if not wanted.release_of]
    assert {wanted.name for wanted in files if not wanted.download} == USERS_OWN[program]


@pytest.fixture
def fetch(shared, tmp_path, monkeypatch, caplog):
    """Fetch into an empty project. It gives the command's result and the year's plan."""
    with web_server(partial(agency_server.answer, shared)) as (address, _):
        for service in SERVICES:
            monkeypatch.setenv(service.mirror_variable, address)
        monkeypatch.setenv("CENSUS_API_KEY", KEY)
        monkeypatch.setenv("NASS_API_KEY", KEY)

        def run(program, year, *settings):
            top = ["format_version = 1", "first_year = 2010", "last_year = 2024"]
            (tmp_path / "sae.toml").write_text("\n".join([*top, *settings]))
            with caplog.at_level(logging.DEBUG):
                result = World(tmp_path).sae("fetch", program, "--year", year, "--attempts", 1)
            ledger = (tmp_path / "raw/fetched.json").read_text()
            assert KEY not in result.out + result.err + caplog.text + ledger
            return result, Plan(load_project(tmp_path), PROGRAMS[program], year)

        yield run


@pytest.mark.parametrize(
    ("program", "year", "settings", "not_served"),
    [
        ("poverty", 2017, [], {"county_list"}),
        ("poverty", 2024, [], {"acs_counties", "acs_states", "universes", "county_list", *TAXES}),
        ("housing", 2024, [], {"previous_census"}),
        ("population", 2024, [], set()),
        ("income", 2023, [], {"qcew"}),
        ("crops", 2024, ['geography.states = "IL"'], set()),
        ("median_income", 2018, [], set()),
        ("labor", 2024, [], {"earlier_counties"}),
        ("health", 2018, [], {"county_ages"}),
    ],
)
def test_the_public_inputs_are_found_after_fetching(fetch, program, year, settings, not_served):
    """What is ``not_served`` is optional, and there is no real file of it for that year."""
    result, plan = fetch(program, year, *settings)
    public = [found for found in plan.resolutions() if found.input.download]
    assert {found.input.name for found in public if found.state != "found"} == not_served
    assert "failed" not in result.err


def test_a_table_of_one_state_is_not_called_the_nations(fetch, shared, tmp_path):
    (california,) = shared.glob("recent/acs/ACSDT1Y2019.B17001*")
    (tmp_path / "raw").mkdir()
    shutil.copy(california, tmp_path / "raw")
    result, _ = fetch("poverty", 2019)
    assert result.status == 2
    assert "has no rows for state 01" in result.err
    assert "Every input" not in result.out
