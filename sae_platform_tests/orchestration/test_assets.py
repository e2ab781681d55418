"""The graph as Dagster runs it, without a command's rehearsal."""

import json
import re
from datetime import UTC, datetime

import dagster as dg
import pytest

from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.orchestration.dagster.instance import open_instance
from sae_platform.programs import PROGRAMS, load_project
from sae_platform_tests.servers import web_server
from sae_platform_tests.world import sae

PARENTS = {
    "direct_estimates": "direct_controls raw_acs_counties raw_acs_five_year",
    "direct_controls": "raw_acs_counties raw_acs_five_year raw_acs_states",
    "counties": "direct_controls direct_estimates direct_five_year raw_acs_counties raw_acs_states "
    "raw_census raw_county_list raw_county_taxes raw_snap raw_universes",
    "model_states": "direct_controls predictors raw_state_taxes",
    "direct_areas": "counties direct_controls direct_estimates direct_five_year predictors",
    "direct_totals": "direct_areas direct_controls direct_estimates model_states",
    "smoothed_variances": "direct_areas direct_predictors",
    "model_estimates": "direct_areas direct_predictors direct_totals smoothed_variances",
    "model_updates": "direct_areas direct_estimates direct_five_year model_estimates predictors "
    "smoothed_variances",
    "benchmarked_estimates": "direct_areas direct_predictors direct_totals model_estimates model_sums "
    "model_updates smoothed_variances",
    "release": "benchmarked_estimates counties direct_areas direct_controls "
    "direct_estimates model_coverage model_estimates model_states model_updates smoothed_variances",
}


def definitions(world):
    return build_definitions(load_project(world.root), PROGRAMS, lambda: load_project(world.root))


def materialize(world, *tables):
    selection = [dg.AssetKey(["poverty", name]) for name in tables] or None
    job = definitions(world).resolve_job_def("poverty")
    return job.execute_in_process(partition_key="2021", raise_on_error=False, asset_selection=selection)


def test_the_graph(world):
    graph = definitions(world).resolve_asset_graph()
    tables = [node for node in graph.asset_nodes if node.is_materializable]
    nodes = {node.key.path[1]: node for node in tables if node.group_name == "poverty"}
    assert len(nodes) == 30
    assert {
        name: " ".join(sorted(key.path[1] for key in nodes[name].parent_keys if "inputs" not in key.path))
        for name in PARENTS
    } == PARENTS
    for node in tables:
        assert node.description and node.group_name == node.key.path[0] and len(node.check_keys) >= 2
        assert node.partitions_def.get_partition_keys() == ["2021", "2022", "2023", "2024"]
        assert node.metadata["dagster/column_schema"].columns


def test_a_failed_check_changes_nothing_in_a_command(published):
    before = published.stored()
    published.lose_children()
    result = published.run()
    assert result.status == 1 and "counties_cover_their_states" in result.err and "state 37" in result.err
    assert published.stored() == before and published.status()["state"] == "failed"


def test_nothing_is_built_on_a_failed_check_in_that_run_or_a_later_one(published):
    before = published.stored()
    published.lose_children()
    result = materialize(published)
    assert "counties_cover_their_states" in [
        e.check_name for e in result.get_asset_check_evaluations() if not e.passed
    ]
    assert "counties" not in {event.asset_key.path[1] for event in result.get_asset_materialization_events()}
    for table in ("release", "benchmarked_estimates"):
        later = materialize(published, table)
        assert not later.success
        assert (
            "out of date"
            in later.get_step_failure_events()[0].step_failure_data.user_failure_data.description
        )
    changed = {name for name, sha in published.stored().items() if before.get(name) != sha}
    assert changed == {f"warehouse/poverty/raw_universes/2021.{ending}" for ending in ("parquet", "json")}


def test_a_commands_run_is_in_the_history_with_its_figures_and_pictures(published):
    with open_instance(load_project(published.root)) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["poverty", "release"]))
        assert not instance.telemetry_enabled
    metadata = {name: entry.value for name, entry in event.asset_materialization.metadata.items()}
    assert (metadata["dagster/row_count"], metadata["counties"], metadata["release"]) == (170, 82, "r001")
    assert "geoid" in metadata["preview"] and "data:image/png" in metadata["Published and direct figures"]


def test_a_run_from_the_ui_keeps_its_whole_history_whether_it_fails_or_not(published):
    """The steps borrow the history's connections, and must hand them back either way."""
    job = definitions(published).resolve_job_def("poverty")
    tables = ("raw_universes", "counties", "predictors", "unmatched_codes")
    selection = [dg.AssetKey(["poverty", name]) for name in tables]
    with open_instance(load_project(published.root)) as instance:
        for succeeds in (True, False):
            result = job.execute_in_process(None, instance, "2021", False, asset_selection=selection)
            assert result.success == succeeds
            kept = [entry.dagster_event_type for entry in instance.all_logs(result.run_id)]
            assert list(filter(None, kept))[-len(result.all_events) :] == [
                event.event_type for event in result.all_events
            ]
            assert not {"_connect", "has_table"} & vars(instance.event_log_storage).keys()
            published.lose_children()


def test_microdata_stays_out_of_the_history(tmp_path):
    assert sae("demo", tmp_path, "--counties", 40, "--programs", "poverty").status == 0
    with open_instance(load_project(tmp_path)) as instance:
        event = instance.get_latest_materialization_event(dg.AssetKey(["poverty", "raw_households"]))
    assert set(event.asset_materialization.metadata) == {
        "dagster/row_count",
        "dagster/column_schema",
        "path",
        "simulated",
        "inputs",
        "not tested",
    }


def test_a_failure_is_posted_to_the_webhook_without_showing_its_address(published):
    published.lose_children()
    with web_server(lambda path: (400, {}, b"")) as (address, requests):
        result = published.run(2021, f"notices.webhook={address}/secret")
    ((path, body),) = requests
    assert path == "/secret" and json.loads(body)["year"] == 2021
    assert "counties_cover_their_states" in json.loads(body)["text"]
    assert "could not be sent" in result.err and "secret" not in result.err


def test_the_schedule_follows_the_settings(world):
    world.configure("[poverty.schedule]", "date = '03-09'", "time = '14:30'", "lag_years = 2")
    loaded = definitions(world)
    schedule = loaded.resolve_schedule_def("poverty_annual")
    assert schedule.cron_schedule == "30 14 9 3 *"

    def tick(year):
        at, repository = datetime(year, 3, 9, 14, 30, tzinfo=UTC), loaded.get_repository_def()
        return schedule.evaluate_tick(
            dg.build_schedule_context(scheduled_execution_time=at, repository_def=repository)
        )

    assert [request.partition_key for request in tick(2025).run_requests] == ["2023"]
    assert "last_year" in tick(2027).skip_message


@pytest.mark.parametrize(
    "name",
    [
        "sae.toml",
        "warehouse/format.json",
        "archive/ledger/format.json",
        "published/poverty/2021/r001/manifest.json",
    ],
)
def test_a_newer_format_is_refused(published, name):
    path = published.root / name
    path.write_text(re.sub(r'(format_version(": | = ))\d', r"\g<1>99", path.read_text()))
    before = published.stored()
    for result in (published.run(), published.sae("status")):
        assert result.status == 2 and "format 99" in result.err and "Upgrade" in result.err
    assert published.stored() == before
