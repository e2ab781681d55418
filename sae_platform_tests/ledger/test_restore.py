"""sae restore, from a backup and in place."""

import shutil

import duckdb
import pytest

from sae_platform.files import file_hash
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform_tests.ledger.projects import edit, from_backup, hashes, in_warehouse, released, standing

TABLES = "warehouse/poverty/*/*.parquet"


def test_a_backup_gives_the_whole_project_again(revised, tmp_path):
    assert revised.run(2022).status == 0
    restored = from_backup(revised, tmp_path / "elsewhere")
    result = restored.sae("restore")
    assert result.status == 0 and "Warning" not in result.err, result.err

    assert hashes(restored, TABLES) == hashes(revised, TABLES)
    assert hashes(restored, "published/**/*") == hashes(revised, "published/**/*")
    assert hashes(restored, "raw/**/*").items() <= hashes(revised, "raw/**/*").items()
    with duckdb.connect(restored.root / "warehouse.duckdb", read_only=True) as analyst:
        assert analyst.execute("SELECT count(DISTINCT year) FROM poverty.release").fetchone() == (2,)
    assert [standing(restored, year) for year in (2021, 2022)] == [
        ("published", "r002"),
        ("published", "r001"),
    ]
    assert "unchanged" in restored.run().out


def test_the_tables_follow_the_manifest_and_not_todays_settings(revised, tmp_path):
    restored = from_backup(revised, tmp_path / "elsewhere")
    restored.configure("poverty.benchmark = 'difference'")
    assert restored.sae("restore").status == 0
    assert hashes(restored, TABLES) == hashes(revised, TABLES) and standing(restored) == ("stale", "r002")


def test_restoring_an_intact_project_changes_nothing(revised):
    in_warehouse(revised)  # the catalog follows the copy to its new place
    before = hashes(revised)
    assert revised.sae("restore").status == 0 and hashes(revised) == before


def test_a_damaged_table_is_rebuilt(revised):
    before = hashes(revised, TABLES)
    (revised.root / "warehouse/poverty/direct_estimates/2021.parquet").write_text("torn")
    assert revised.sae("restore").status == 0 and hashes(revised, TABLES) == before


def test_an_older_warehouse_is_brought_up_to_the_current_release(revised, published_once):
    before = hashes(revised, TABLES)
    shutil.copytree(published_once.root / "warehouse", revised.root / "warehouse", dirs_exist_ok=True)
    assert "r001, which was revised" in in_warehouse(revised).err
    assert revised.sae("restore").status == 0 and hashes(revised, TABLES) == before


def test_the_tables_of_a_waiting_release_are_kept(revised):
    revised.configure("poverty.require_approval = true")
    revised.revise(2021, "37003")
    assert revised.run().status == 0
    before = hashes(revised, TABLES)
    (revised.root / "warehouse/poverty/model_estimates/2021.parquet").unlink()
    assert revised.sae("restore").status == 0
    assert hashes(revised, TABLES) == before and standing(revised) == ("waiting for approval", "r002")
    assert "r003, which waits for approval" in in_warehouse(revised).err


@pytest.mark.parametrize(("factor", "state"), [(1.01, "stale"), (1 + 1e-7, "published")])
def test_the_warehouse_has_the_published_figures_whatever_newer_code_gives(
    revised, tmp_path, monkeypatch, factor, state
):
    published = in_warehouse(revised).out
    restored = from_backup(revised, tmp_path / "elsewhere")
    stage = building.stage

    def stage_other_errors(plan, step):
        records = stage(plan, step)
        if step.name == "release":
            rows = plan.store.staging.table("release").frame()
            table = plan.store.staging.write(step.contracts[0], rows.assign(se=rows.se * factor))
            record = records["release"].model_copy(update={"sha256": file_hash(table.path)})
            plan.store.staging.write_record("release", record)
        return records

    monkeypatch.setattr(building, "stage", stage_other_errors)
    monkeypatch.setattr(Plan, "code_version", lambda plan, step: "newer")
    result = restored.sae("restore")
    assert result.status == 0 and ("other figures than r002" in result.err) == (state == "stale")
    assert in_warehouse(restored).out == published and standing(restored) == (state, "r002")
    assert restored.releases() == ["r001", "r002"]


def test_the_archive_is_mended_from_the_releases_and_the_data_folder(revised):
    kept = hashes(revised, "archive/*")
    for name in kept:
        (revised.root / name).write_text("rot")
    assert "the archive has no good copy of r001/" in revised.sae("ledger").err
    (revised.data / "cntysnap.csv").rename(revised.data / "county_snap.csv")
    result = revised.sae("restore")

    first_survey = next(
        each for each in revised.plan().shelf.releases()[0].manifest.inputs if "2021" in each.file
    )
    still_bad = {name for name, sha in hashes(revised, "archive/*").items() if kept[name] != sha}
    assert still_bad == {f"archive/{first_survey.sha256}"}
    assert result.status == 0 and "r001 cannot be verified" in result.err


def test_one_year_that_cannot_be_restored_does_not_stop_the_others(revised, tmp_path):
    assert revised.run(2022).status == 0
    restored = from_backup(revised, tmp_path / "elsewhere")
    report = restored.root / "published/poverty/2021/r001/report.html"
    (restored.root / "archive" / file_hash(report)).unlink()
    edit(report, "<body", "<body hidden")
    edited = file_hash(report)
    shutil.rmtree(restored.root / "published/poverty/2022/r001")

    result = restored.sae("restore")
    assert result.status == 1 and "r001 cannot be put back, because no good copy of report.html" in result.err
    assert file_hash(report) == edited
    assert [standing(restored, year)[0] for year in (2021, 2022)] == ["damaged", "published"]


def test_without_a_kept_input_the_published_table_is_still_restored(revised, tmp_path):
    restored = from_backup(revised, tmp_path / "elsewhere")
    (restored.root / "archive" / file_hash(revised.data / "cntysnap.csv")).unlink()
    for _ in range(2):
        result = restored.sae("restore")
        assert result.status == 1 and "cntysnap.csv" in result.err
    assert in_warehouse(restored).out == in_warehouse(revised).out

    shutil.copy(revised.data / "cntysnap.csv", restored.data)
    assert restored.sae("restore").status == 0 and standing(restored) == ("published", "r002")


def test_a_data_folder_that_has_a_file_or_is_elsewhere_is_left_alone(revised, tmp_path):
    restored = from_backup(revised, tmp_path / "elsewhere")
    assert "outside the project" in restored.sae("restore", "--set", f"data={tmp_path / 'disk'}").out
    assert not (tmp_path / "disk").exists()

    restored.data.mkdir()
    (restored.data / "cntysnap.csv").write_text("mine")
    assert restored.sae("restore").status == 0
    assert [path.read_text() for path in restored.data.iterdir()] == ["mine"]
    assert standing(restored) == ("inputs missing", "r002") and released(restored) == released(revised)


def test_a_project_with_no_release_has_nothing_to_restore(world):
    before = hashes(world)
    result = world.sae("restore")
    assert result.status == 0 and "nothing to restore" in result.out and hashes(world) == before
