"""History stays put: equal figures, causes, what automation leaves to a person, and frozen years."""

import csv
import getpass
import itertools
import json
import os
import shutil
from dataclasses import replace

import dagster as dg
import pandas as pd
import pytest

from sae_platform.orchestration import changes
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.orchestration.holding import is_frozen
from sae_platform.orchestration.starters import Starter
from sae_platform.orchestration.status import status
from sae_platform.orchestration.watching import come_due, watch
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.programs.poverty.settings import PovertySettings
from sae_platform.releases import Release
from sae_platform_tests.upgrades import upgrade_that_moves_figures, upgrade_that_moves_nothing
from sae_platform_tests.world import World, as_csv, sae

SENSOR = {"dagster/sensor_name": "poverty_inputs"}


def change_snap(world, year):
    """Double one county's recipients in one year."""
    path = world.data / "cntysnap.csv"
    rows = list(csv.reader(path.read_text().splitlines()))
    column = next(row.index(f"July {year}") for row in rows if f"July {year}" in row)
    (county,) = (row for row in rows if row[:2] == ["37", "001"])
    county[column] = str(2 * int(county[column]))
    path.write_text(as_csv(rows))


def run(world, *options):
    result = world.sae("run", "poverty", "--year", 2021, *options)
    assert result.status == 0, result.err
    return result.out


def in_dagster(world, tags, instance=None):
    definitions = build_definitions(load_project(world.root), PROGRAMS, lambda: load_project(world.root))
    job = definitions.resolve_job_def("poverty")
    return job.execute_in_process(partition_key="2021", tags=tags, instance=instance)


def manifest(world):
    return world.plan().shelf.current().manifest


def sensor(world):
    """Each call is a look after the files have settled."""
    memory, clock = {}, itertools.count(0, 100)

    def look():
        verdict = watch(world.plan(), memory, next(clock))
        return look() if "unchanged for a while" in verdict.waiting_for else verdict

    return look


def test_another_years_cell_makes_no_release(published):
    change_snap(published, 2023)
    assert status(published.plan()).state == "stale" and sensor(published)().run
    said = run(published)
    assert "input snap changed" in said and "The figures are the same" in said
    assert published.releases() == ["r001"] and status(published.plan()).state == "published"
    assert sensor(published)() == (False, "", False)


@pytest.mark.study
def test_a_cell_for_2017_in_the_real_snap_file_leaves_2016_with_one_release(shared, tmp_path):
    world = World(tmp_path)
    shutil.copytree(shared / "data", world.data, copy_function=os.symlink)
    for folder in [world.data, *world.data.rglob("*/")]:
        folder.chmod(0o755)
    assert sae("init", tmp_path).status == 0 and world.run(2016).status == 0
    path = world.data / "snap/cntysnap.csv"
    cells = pd.read_csv(path, header=None, dtype=str, encoding="latin-1", skip_blank_lines=False)
    (column,) = cells.columns[cells.head(10).eq("July 2017").any()]
    (row,) = cells.index[cells[2].str.match("Wake County", na=False)]
    cells.loc[row, column] = "123456"
    path.unlink()
    cells.to_csv(path, header=False, index=False, encoding="latin-1")
    result = world.run(2016)
    assert "input snap changed" in result.out and "The figures are the same" in result.out
    assert world.releases(2016) == ["r001"] and status(world.plan(2016)).state == "published"


def test_a_waiting_release_is_kept_and_can_be_approved(published):
    published.configure("poverty.require_approval = true")
    published.revise(2021)
    run(published, "--reason", "as reviewed")
    change_snap(published, 2023)
    assert "out of date" in published.sae("approve", "poverty", "--year", 2021).err
    assert "The figures are the same" in run(published, "--reason", "again")
    assert published.sae("approve", "poverty", "--year", 2021).status == 0
    assert (manifest(published).release, manifest(published).reason) == ("r002", "as reviewed")


def test_a_revision_says_who_why_and_what_moved_it(published):
    published.revise(2021)
    with upgrade_that_moves_nothing():
        said = run(published, "--reason", "Año <b>\n late", "--set", "poverty.replicate_multiplier=2")
    made = manifest(published)
    assert (made.made_by, made.reason, made.causes) == (getpass.getuser(), "Año <b> late", ["inputs"])
    assert "replicate_multiplier changed" in said and "moved by the inputs." in said
    diff = json.loads(published.sae("diff", "poverty", "--year", 2021, "--json").out)
    assert (diff["causes"], diff["steps_changed"]) == (["inputs"], ["release"])
    assert "moved by the inputs." in published.sae("diff", "poverty", "--year", 2021).out
    report = (published.root / "published/poverty/2021/r002/report.html").read_text(encoding="utf-8")
    assert "moved by the inputs." in report and "Año &lt;b&gt; late" in report


def test_settings_and_code_are_told_from_an_input_that_moved_nothing(published):
    change_snap(published, 2023)
    with upgrade_that_moves_figures():
        run(published, "--unattended", "--set", "poverty.model.method=ml")
    assert manifest(published).causes == ["settings", "code"]


def test_automation_never_publishes_a_change_by_code_alone(published):
    look = sensor(published)
    figures = published.plan().store.table("release").path.read_bytes()
    with upgrade_that_moves_figures(), dg.DagsterInstance.ephemeral() as instance:
        assert not look().run
        change_snap(published, 2023)
        assert look().run
        result = in_dagster(published, SENSOR, instance)
        assert instance.get_run_by_id(result.run_id).tags["sae/skipped"] == "held back"
        assert published.releases() == ["r001"]
        assert published.plan().store.table("release").path.read_bytes() == figures
        for verdict in (look(), sensor(published)(), come_due(published.plan())):
            assert not verdict.run and "only the code" in verdict.waiting_for
        assert "only the code" in published.status()["held_back"]
        assert "held back" in run(published, "--unattended")

        assert "moved by the code." in run(published)
        assert published.releases() == ["r001", "r002"] and look() == (False, "", False)


def test_automation_holds_back_if_it_cannot_tell(published):
    (snap,) = (record for record in manifest(published).inputs if record.name == "snap")
    (published.root / "archive" / snap.sha256).unlink()
    change_snap(published, 2023)
    before = published.stored()
    with upgrade_that_moves_figures():
        assert "could not be rebuilt" in run(published, "--unattended")
    assert published.stored() == before


@pytest.fixture
def new_default(monkeypatch):
    """An upgrade in which margins are inflated by 3, unless the user says otherwise."""
    model = PROGRAMS["poverty"].settings
    assert issubclass(model, PovertySettings)
    monkeypatch.setattr(changes, "code_hash", lambda: "another version")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(model.model_fields["margin_inflation"], "default", 3.0)
        model.model_rebuild(force=True)
        yield
    model.model_rebuild(force=True)


def test_a_new_default_is_code(published, new_default):
    change_snap(published, 2023)
    assert "only the code" in run(published, "--unattended")
    assert (
        "the default of poverty.margin_inflation changed from 1.5 to 3.0" in status(published.plan()).reasons
    )
    for value, kinds in ((1.5, ["inputs"]), (2.0, ["inputs", "settings"])):
        plan = published.plan(2021, f"poverty.margin_inflation={value}")
        assert changes.since(plan.shelf.current(), plan).kinds == kinds


def test_an_early_manifest_lacks_newer_settings_and_inputs(published, tmp_path):
    document = manifest(published).model_dump(exclude={"step_code", "written_settings", "sought_inputs"})
    del document["settings"]["poverty"]["model"]["log_link"]
    document["inputs"] = [record for record in document["inputs"] if record["name"] != "snap"]
    (tmp_path / "manifest.json").write_text(json.dumps(document | {"code": "early"}))
    os.utime(published.data / "cntysnap.csv", (0, 0))
    found = changes.since(Release(tmp_path), published.plan())
    assert found.kinds == ["code"]
    assert found.code[1:] == [
        "the default of poverty.model.log_link changed from False to True",
        "by the new code, input snap added (cntysnap.csv)",
    ]
    (published.data / "cntysnap.csv").touch()
    found = changes.since(Release(tmp_path), published.plan(2021, "poverty.model.log_link=false"))
    assert (found.inputs, found.settings) == (["input snap added (cntysnap.csv)"], [])


def test_only_a_person_brings_back_withdrawn_figures(published):
    published.revise(2021)
    in_dagster(published, SENSOR)
    assert (manifest(published).made_by, manifest(published).causes) == ("sensor poverty_inputs", ["inputs"])
    withdrawal = published.sae(
        "withdraw", "poverty", "--year", 2021, "--release", "r002", "--reason", "Wrong"
    )
    assert withdrawal.status == 0
    before = published.stored()
    verdict = sensor(published)()
    assert not verdict.run and "r002, which was withdrawn" in verdict.waiting_for
    change_snap(published, 2023)
    assert "which was withdrawn" in published.sae("backfill", "poverty", "--years", 2021).out
    with upgrade_that_moves_figures():
        assert "r002, which was withdrawn" in run(published, "--unattended")
    assert published.stored() == before
    assert "The figures are those of r002, which was withdrawn." in run(published)
    assert (manifest(published).release, manifest(published).revises) == ("r003", "r001")


def test_a_frozen_year_is_left_to_a_person_who_names_it(published):
    published.configure("frozen_through = 2022")
    published.revise(2021)
    before = published.stored()
    for verdict in (sensor(published)(), come_due(published.plan())):
        assert not verdict.run and "is frozen" in verdict.waiting_for
    assert "is frozen" in run(published, "--unattended")
    assert not in_dagster(published, {"dagster/backfill": "abc"}).get_asset_materialization_events()
    assert published.stored() == before and "r001 (frozen)" in published.sae("status").out

    result = published.sae("backfill", "poverty", "--years", "2021-2022", "--jobs", 1)
    assert result.status == 0 and "2021 is frozen" in result.out
    assert published.releases(2021) == published.releases(2022) == ["r001"]
    assert published.plan(2022).shelf.current().manifest.made_by.endswith("(backfill)")
    past = [is_frozen(published.plan(year, "frozen_through=past")) for year in (2021, 2022)]
    assert past == [True, False]

    in_dagster(published, {"sae/reason": "A county appealed"})
    made = manifest(published)
    assert (made.release, made.made_by, made.reason) == ("r002", "the UI", "A county appealed")


@pytest.mark.parametrize(
    ("settings", "frozen"),
    [
        ([], False),
        (["frozen_through=2020"], False),
        (["frozen_through=2021", "poverty.frozen_through=0"], False),
        (["poverty.frozen_through=2021"], True),
        (["poverty.frozen_years=2019,2021"], True),
        (["housing.frozen_years=2021"], False),
    ],
)
def test_the_settings_that_freeze(published_once, settings, frozen):
    plan = published_once.plan(2021, *settings)
    assert is_frozen(plan) == frozen and plan.fingerprint() == published_once.plan().fingerprint()


@pytest.mark.parametrize("value", ["true", "21", "last"])
def test_a_mistyped_frozen_year_is_refused(world, value):
    result = world.sae("status", "--set", f"frozen_through={value}")
    assert result.status == 2 and "frozen_through cannot be" in result.err


def test_who_started_a_run():
    command = Starter.of_command("why", unattended=True, in_backfill=True)
    assert Starter.of_run(command.tags()) == command
    assert Starter.of_run(command.tags() | {"dagster/parent_run_id": "1"}) == replace(
        command, made_by="the UI"
    )
    assert Starter.of_run({"dagster/schedule_name": "ours"}) == Starter("schedule ours", unattended=True)
    assert Starter.of_run({"dagster/backfill": "abc"}) == Starter("the UI (backfill abc)", in_backfill=True)
