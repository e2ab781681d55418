"""Projects that earlier versions stored open whole, and those of format 1 gain a ledger."""

import json
import shutil

import pytest

from sae_platform_tests.ledger.projects import (
    STORED,
    edit,
    events,
    from_backup,
    hashes,
    in_warehouse,
    released,
    standing,
    unpacked,
    withdraw,
)
from sae_platform_tests.stored.__main__ import store

YEAR = "published/poverty/2024"


def check_that_it_opens(stored, elsewhere):
    before = released(stored)
    settings = hashes(stored, "sae.toml")
    assert stored.status(2024)["release"] == "r002" and stored.status(2024)["state"] != "damaged"
    query = "SELECT count(*) FROM poverty.release WHERE level = 'county'"
    counties = (stored.root / YEAR / "r002/estimates.csv").read_text().count(",county,")
    assert counties > 0 and stored.sae("sql", query, "--csv").out.split()[-1] == str(counties)
    assert "poverty.benchmark" in stored.sae("diff", "poverty", "--year", 2024, "--to", "r002").out
    assert stored.sae("verify", "poverty", "--year", 2024, "--release", "r001").status == 0

    restored = from_backup(stored, elsewhere)
    assert restored.sae("restore").status == 0 and released(restored) == before
    assert in_warehouse(restored, 2024).out == in_warehouse(stored, 2024).out

    assert stored.run(2024).status == 0 and stored.sae("ledger").status == 0
    assert before.items() <= released(stored).items() and hashes(stored, "sae.toml") == settings


@pytest.mark.parametrize("packed", sorted(STORED.glob("*.tar.gz")), ids=lambda path: path.name)
def test_a_stored_project_opens(packed, tmp_path):
    check_that_it_opens(unpacked(packed, tmp_path), tmp_path / "elsewhere")


@pytest.mark.study
def test_a_project_can_be_stored_in_todays_format(tmp_path):
    store(tmp_path / "today.tar.gz")
    check_that_it_opens(unpacked(tmp_path / "today.tar.gz", tmp_path), tmp_path / "elsewhere")


def test_reading_does_not_migrate(format_1):
    before = hashes(format_1)
    for command in (["status"], ["ledger"], ["diff", "poverty", "--year", 2024]):
        assert format_1.sae(*command).status == 0
    assert hashes(format_1) == before and not (format_1.root / ".dagster").exists()


def test_migration_adopts_each_release_as_it_is(format_1):
    before = hashes(format_1)
    assert format_1.sae("restore").status == 0
    assert events(format_1) == [("adopted", "r001"), ("adopted", "r002")]
    changed = {name for name, sha in before.items() if hashes(format_1, name) != {name: sha}}
    assert changed == {"warehouse/format.json"}
    assert json.loads((format_1.root / "warehouse/format.json").read_text()) == {"format_version": 2}

    published = released(format_1)
    shutil.rmtree(format_1.root / YEAR)
    assert standing(format_1, 2024) == ("damaged", "r002")
    assert format_1.sae("restore").status == 0 and released(format_1) == published


def test_migration_notes_a_gap(format_1):
    shutil.rmtree(format_1.root / YEAR / "r001")
    assert format_1.sae("restore").status == 0
    assert events(format_1) == [("lost", "r001"), ("adopted", "r002")]
    assert standing(format_1, 2024)[0] != "damaged"


@pytest.mark.parametrize("name", ["report.html", "manifest.json"])
@pytest.mark.parametrize("remedy", ["backup", "withdrawal"])
def test_migration_does_not_vouch_for_a_damaged_release(format_1, name, remedy):
    path = format_1.root / YEAR / "r001" / name
    original = path.read_bytes()
    path.write_bytes(original[:100])
    assert standing(format_1, 2024) == ("damaged", "r002")
    assert format_1.sae("restore").status == 1 and standing(format_1, 2024) == ("damaged", "r002")
    assert f"already damaged: r001/{name}" in format_1.sae("ledger").out

    if remedy == "backup":
        path.write_bytes(original)
    else:
        assert withdraw(format_1, "r001", 2024).status == 0
    assert format_1.sae("restore").status == 0 and standing(format_1, 2024)[0] != "damaged"


def test_a_csv_that_was_edited_before_the_ledger_is_made_again_from_the_table(format_1):
    before = released(format_1)
    edit(format_1.root / YEAR / "r001/estimates.csv", "county", "County")
    assert format_1.sae("restore").status == 0 and released(format_1) == before
