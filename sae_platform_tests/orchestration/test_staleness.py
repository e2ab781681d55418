"""Source assets, and whether the run history agrees with sae status on what is stale."""

import json
import re

import dagster as dg
import pytest

from sae_platform.files import file_hash
from sae_platform.orchestration import plan as plans
from sae_platform_tests.orchestration.history import history_of


@pytest.fixture
def history(published):
    published.configure("programs = ['poverty']")
    with history_of(published) as opened:
        yield opened


def facts(observation):
    return {name: entry.value for name, entry in observation.metadata.items()}


def test_the_release_leads_back_to_the_files_that_a_command_observed(history):
    above = history.graph.get_ancestor_asset_keys(history.key("release"))
    sources = {key.path[-1] for key in above if history.graph.get(key).is_observable}
    plan = history.world.plan()
    assert sources == set(plan.input_names())
    assert {node.key.path[0] for node in history.graph.asset_nodes} == {"poverty"}
    for step in plan.steps:
        assert history.graph.get(history.key(step.name)).code_version == plan.code_version(step)

    path = history.world.data / "cntysnap.csv"
    (seen,) = history.observed("inputs/snap", 2021)
    assert seen.data_version == file_hash(path)
    assert (facts(seen)["files"], facts(seen)["bytes"]) == ("cntysnap.csv", path.stat().st_size)
    assert facts(seen)["origin"] == f"Placed by hand. {plan.resolution('snap').input.source}"
    assert history.observed("inputs/county_taxes", 2021)[0].data_version == "absent"


def test_the_selections_in_the_manual_select_something(history, request):
    page = (request.config.rootpath / "docs/ui.md").read_text(encoding="utf-8")
    selections = re.findall(r"`(key:.*?)`", page)
    assert selections and all(
        dg.AssetSelection.from_string(each, True).resolve(history.graph) for each in selections
    )


def test_a_download_names_its_address_and_says_if_it_was_edited(history):
    world = history.world
    entry = {"address": "https://example.org/s.csv", "sha256": file_hash(world.data / "cntysnap.csv")}
    (world.data / "fetched.json").write_text(json.dumps({"cntysnap.csv": entry | {"fetched_at": "noon"}}))
    history.tick()
    origin = "Fetched from https://example.org/s.csv at noon."
    assert facts(history.observed("inputs/snap", 2021)[0])["origin"] == origin
    assert history.stale(2021) == history.unsynced(2021) == set()
    world.edit("cntysnap.csv", "Made-up", "Invented")
    history.tick()
    assert facts(history.observed("inputs/snap", 2021)[0])["origin"] == f"{origin} It has been changed since."


def test_nothing_is_recorded_or_read_when_nothing_has_changed(history, monkeypatch):
    history.tick()
    before = history.last_event()
    (history.world.data / "cntysnap.csv").touch()
    assert history.tick() == "Nothing has changed."
    monkeypatch.setattr(plans.Plan, "resolution", lambda *_: pytest.fail("the files were looked for"))
    assert history.tick() == "Nothing has changed."
    assert history.last_event() == before


def test_a_revised_year_is_stale_down_to_its_release_until_it_is_run(history):
    world = history.world
    assert history.run(2022).success
    assert history.stale(2022) == history.unsynced(2022) == set()
    world.revise(2021)
    history.tick()
    stale = history.stale(2021)
    assert stale == set(world.status()["stale_tables"]) and "release" in stale and "raw_snap" not in stale
    assert "raw_acs_counties" in history.unsynced(2021)
    assert "acs_counties" in facts(history.observed("release", 2021)[0])["state"]
    assert history.stale(2022) == history.unsynced(2022) == set()

    assert history.run(2021).success
    assert history.stale(2021) == history.unsynced(2021) == set()
    assert set(history.checks(2021, "up_to_date").values()) == {"SUCCEEDED"}


def test_a_rerun_that_changes_no_figure_makes_the_year_fresh(history):
    history.world.edit("cntysnap.csv", "Made-up", "Invented")
    history.tick()
    assert {"raw_snap", "release"} <= history.stale(2021)
    assert history.world.run().status == 0
    assert history.stale(2021) == history.unsynced(2021) == set()
    assert len(history.checks(2021, "up_to_date")) == len(history.graph.materializable_asset_keys)


def test_a_setting_the_code_or_a_lost_file_makes_a_year_stale_for_as_long_as_it_lasts(history, monkeypatch):
    world = history.world

    def said():
        history.tick()
        return facts(history.observed("release", 2021)[0])["state"]

    world.configure("programs = ['poverty']", "poverty.model.method = 'ml'")
    assert "model.method" in said() and history.stale(2021) == set(world.status()["stale_tables"])
    world.configure("programs = ['poverty']")
    assert said() == "2021 is up to date." and not history.stale(2021)

    (world.data / "allpovu.csv").rename(world.root / "aside")
    assert "universes" in said() and "raw_snap" not in history.stale(2021)
    (world.root / "aside").rename(world.data / "allpovu.csv")

    real = plans.Plan.code_version
    monkeypatch.setattr(
        plans.Plan, "code_version", lambda plan, step: real(plan, step) + "x" * (step.name == "raw_snap")
    )
    assert "stale" in said() and history.stale(2021) == set(world.status()["stale_tables"])
    assert "raw_snap" in history.stale(2021) and "raw_census" not in history.stale(2021)


def test_a_damaged_release_fails_a_check(history):
    intact = ("release", "release_is_intact")
    assert history.checks(2021, "release_is_intact") == {intact: "SUCCEEDED"}
    history.tick()
    (history.world.root / "published/poverty/2021/r001/estimates.csv").write_text("edited")
    history.tick()
    assert history.checks(2021, "release_is_intact") == {intact: "FAILED"}
    assert "estimates.csv" in facts(history.observed("release", 2021)[0])["state"]
    assert history.tick() == "Nothing has changed."

    # The graph takes its colour from the last result of any year.
    key = dg.AssetCheckKey(history.key("release"), "release_is_intact")
    other = dg.AssetCheckEvaluation(key.asset_key, key.name, passed=True, partition="2023")
    history.instance.report_runless_asset_event(other)
    history.tick()
    assert not history.instance.get_latest_asset_check_evaluation_record(key).evaluation.passed

    assert history.world.sae("restore").status == 0
    history.tick()
    assert history.checks(2021, "release_is_intact") == {intact: "SUCCEEDED"} and not history.stale(2021)
