"""A year whose inputs have not come is passed over. One whose inputs are bad, or have gone, is not."""

import dagster as dg
import pytest
from dagster._core.execution.backfill import BulkActionStatus, PartitionBackfill

from benchmarks.projects import simulate
from sae_platform.orchestration import readiness
from sae_platform.orchestration.empty_years import why_empty
from sae_platform.programs import PROGRAMS
from sae_platform.simulation import draw_nation
from sae_platform_tests.orchestration.history import QUIET, history_of
from sae_platform_tests.servers import web_server
from sae_platform_tests.world import World


def test_a_command_backfills_past_an_empty_year_but_will_not_run_it_alone(published):
    with web_server(lambda path: (200, {}, b"")) as (hook, notices):
        published.configure(f"notices.webhook = '{hook}'")
        result = published.sae("backfill", "poverty", "--years", "2021,2024")
        assert result.status == 0 and "inputs missing" in result.out and not notices
    assert "Skipped: poverty 2024: acs_counties is missing" in result.err
    published.configure()
    assert published.run(2024).status == 2
    assert published.sae("backfill", "poverty", "--years", "2024").status == 2


def test_a_released_year_whose_input_has_gone_is_not_empty(published):
    (published.data / "allpovu.csv").unlink()
    assert why_empty(published.plan(2022)) and not why_empty(published.plan(2021))
    result = published.sae("backfill", "poverty", "--years", "2021-2022")
    assert result.status == 2 and "Error: poverty 2021" in result.err


def test_a_run_skips_an_empty_year_and_leaves_no_trace_on_its_tables(world):
    world.configure("programs = ['poverty']")
    with history_of(world) as history:
        result = history.run(2024)
        assert result.success and not result.get_asset_materialization_events()
        assert history.checks(2024) == {}
        said = {entry.user_message for entry in history.instance.all_logs(result.run_id)}
        assert any("2024 was skipped" in text and "acs_counties is missing" in text for text in said)
        # A table whose own file is there can still be asked for.
        assert len(history.run(2024, "raw_census").get_asset_materialization_events()) == 1
    assert world.status(2024)["state"] == "inputs missing"


def test_a_fault_in_the_first_look_is_left_for_the_run_to_report(world, monkeypatch):
    monkeypatch.setattr(readiness, "read_through", lambda *_: 1 / 0)
    assert why_empty(world.plan(2021)) == ""


def test_a_year_with_a_bad_input_fails(world):
    world.configure("programs = ['poverty']")
    bad = world.put_survey(2022)
    bad.write_bytes(bad.read_bytes().replace(b"B17001_006M", b"other"))
    with history_of(world) as history:
        assert not history.run(2022).success


def test_an_empty_year_that_the_daemon_put_back_is_taken_out_of_its_backfill_again(world):
    world.configure("programs = ['poverty']")
    with history_of(world) as history:
        instance = history.instance
        backfill = PartitionBackfill.from_asset_partitions(
            "one",
            history.graph,
            ["2023", "2024"],
            [history.key("raw_universes")],
            backfill_timestamp=0.0,
            tags={},
            dynamic_partitions_store=instance,
            all_partitions=False,
            title=None,
            description=None,
            run_config=None,
        )

        def years():
            target = instance.get_backfill("one").asset_backfill_data.target_subset
            return {each.partition_key for each in target.iterate_asset_partitions()}

        instance.add_backfill(backfill)
        assert history.run(2024, "raw_universes", tags={"dagster/backfill": "one"}).success
        assert years() == {"2023"}
        instance.update_backfill(backfill.with_status(BulkActionStatus.COMPLETED_FAILED))
        history.tick()
        assert years() == {"2023"} and instance.get_backfill("one").status == BulkActionStatus.REQUESTED


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_program_knows_an_empty_year_from_a_full_one(tmp_path, name):
    simulate(tmp_path, draw_nation(20), PROGRAMS[name])
    world = World(tmp_path, name)
    if name in ("crops", "health"):  # their simulated files name no year, and so would serve any
        (world.data / name).rename(world.data / "2024")
    options = ["last_year=2030", "population.housing_rates=census"]
    assert why_empty(world.plan(2030, *options)) and not why_empty(world.plan(2024, *options))


def test_programs_with_different_years_run_and_skip_together(tmp_path):
    nation = draw_nation(40, seed=2)
    for name in ("housing", "population"):
        simulate(tmp_path / name, nation, PROGRAMS[name])
    (tmp_path / "population/raw/population").rename(tmp_path / "housing/raw/population")
    world = World(tmp_path / "housing", "population")
    path = world.root / "sae.toml"
    text = "programs = ['housing', 'population']\n" + path.read_text().replace(
        "last_year = 2024", "last_year = 2025"
    )
    path.write_text(text)
    with history_of(world) as history:
        both = history.definitions.resolve_implicit_global_asset_job_def()
        tables = list(history.graph.materializable_asset_keys)
        for year, made in (("2025", 0), ("2024", len(tables))):
            result = both.execute_in_process(QUIET, history.instance, year, asset_selection=tables)
            assert len(result.get_asset_materialization_events()) == made

    path.write_text(f"population.last_year = 2026\n{text}")
    with history_of(world) as history:
        dg.Definitions.validate_loadable(history.definitions)
        years = {
            name: history.graph.get(dg.AssetKey([name, "release"])).partitions_def
            for name in PROGRAMS
            if name in ("housing", "population")
        }
        assert [each.get_partition_keys()[-1] for each in years.values()] == ["2025", "2026"]
        assert history.run(2026).success and history.run(2024).success
        assert not history.unsynced(2024)
