"""The run history, which is all that the UI can show, holds no respondent's record."""

import html

import dagster as dg
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.orchestration import building
from sae_platform.programs import PROGRAMS
from sae_platform.simulation import draw_nation
from sae_platform_tests.orchestration.history import history_of
from sae_platform_tests.world import World

YEAR = 2024
NAME = "Zebedee"


def simulated(root, program):
    simulate(root, draw_nation(40, seed=1), PROGRAMS[program])
    path = root / "sae.toml"
    path.write_text(f"programs = ['{program}']\n" + path.read_text())
    return World(root, program)


def everything(history):
    """Every event of every run, and every observation, as text."""
    instance = history.instance
    events = [event for run in instance.get_runs() for event in instance.all_logs(run.run_id)]
    for key in history.graph.get_all_asset_keys():
        events += instance.fetch_observations(key, 100).records
    return html.unescape(str(events))


def previews(history):
    latest = history.instance.get_latest_materialization_events(history.graph.materializable_asset_keys)
    return {
        key.path[-1]: html.unescape(event.asset_materialization.metadata["preview"].value)
        for key, event in latest.items()
        if "preview" in event.asset_materialization.metadata
    }


def test_no_county_that_is_made_from_microdata_is_previewed_before_its_release(tmp_path):
    world = simulated(tmp_path, "poverty")
    assert world.run(YEAR).status == 0
    with history_of(world) as history:
        shown = previews(history)
        below = dg.AssetSelection.assets(history.key("raw_households")).downstream().resolve(history.graph)
    made_from_it = {key.path[-1] for key in below} & set(shown)
    assert {name for name in made_from_it if "| geoid |" in shown[name]} == {"release"}
    assert {"raw_snap", "model_coefficients"} <= set(shown)


def test_no_block_and_no_answer_of_a_roster_is_shown(tmp_path):
    world = simulated(tmp_path, "nonresponse")
    path = world.data / "nonresponse/simulated_roster_2024.parquet"
    roster = pd.read_parquet(path).query("district == 1")
    roster.to_parquet(path)
    assert world.run(YEAR, "nonresponse.study.samples=0").status == 0
    with history_of(world) as history:
        shown = history.instance.get_latest_materialization_events(history.graph.materializable_asset_keys)
        with_rows = {
            key.path[-1]
            for key, event in shown.items()
            if event and "preview" in event.asset_materialization.metadata
        }
        assert with_rows == {"model_errors"}
        roster.loc[roster.index[roster.tenure == "owner"][0], "tenure"] = NAME
        roster.to_parquet(path)
        assert not history.run(YEAR, "raw_roster").success
        history.tick()
        said = everything(history)
    assert "column tenure: the value is not one of" in said and NAME.lower() not in said.lower()


@pytest.mark.parametrize("name", ["list_survey", "list_frame", "crop_segments", "segment_frame"])
def test_a_bad_cell_of_a_farms_file_is_not_quoted(tmp_path, name):
    world = simulated(tmp_path, "crops")
    (path,) = world.data.rglob(f"*{name}*")
    rows = pd.read_csv(path, dtype=str)
    column = next(each for each in rows if each in ("corn_planted", "operations", "segments"))
    rows.loc[3, column] = "-7654321"
    rows.to_csv(path, index=False)
    tables = (
        ["raw_list_survey", "raw_list_frame"] if "list" in name else ["raw_segments", "raw_segment_frame"]
    )
    with history_of(world) as history:
        assert not history.run(YEAR, *tables).success
        said = everything(history)
    assert f"column {column}: the value" in said and "7654321" not in said


def test_an_unforeseen_error_does_not_quote_the_data(tmp_path, monkeypatch):
    monkeypatch.setattr(building, "advance", lambda plan, step: float(NAME))
    with history_of(simulated(tmp_path, "nonresponse")) as history:
        assert not history.run(YEAR, "raw_roster").success
        said = everything(history)
    assert "ValueError in test_secrecy.py" in said and NAME not in said
