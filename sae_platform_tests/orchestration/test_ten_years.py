"""Ten years in the life of one project, on made-up figures. No release may change once it is made."""

import getpass
import json
import os
import shutil
import subprocess
import sys
import time

import dagster as dg
import duckdb
import pytest

from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import load_project, programs_of
from sae_platform_tests import world as made
from sae_platform_tests.docs import ROOT
from sae_platform_tests.world import World

PERSON = getpass.getuser()
SENSOR = "sensor poverty_inputs"
SETTINGS = """
format_version = 1
first_year = 2011
last_year = 2020
programs = ["poverty"]
geography.states = "CT,NC,VT"
poverty.schedule = { watch_inputs = true, settle_seconds = 1 }
"""


class Office(World):
    """A project, with every byte that it has ever published."""

    def __init__(self, root):
        super().__init__(root)
        self.data.mkdir(parents=True)
        (root / "sae.toml").write_text(SETTINGS)
        (self.data / "sf3_PCT049.json").write_text(made.census_file())
        self.first_seen = {}
        self.cursor = None

    def does(self, *arguments, status=0):
        result = self.sae(*arguments)
        assert result.status == status, result.out + result.err
        return result.out + result.err

    def gets_administrative_files(self, last_year):
        """Each edition of these two files has all the years so far."""
        years = range(2011, last_year + 1)
        (self.data / "cntysnap.csv").write_text(made.snap_file(years))
        (self.data / "allpovu.csv").write_text(made.universe_file(years))

    def lets_the_sensor_work(self):
        """Two ticks, between which the files settle, and then the runs that they ask for."""
        project = load_project(self.root)
        definitions = build_definitions(project, programs_of(project), lambda: load_project(self.root))
        sensor = definitions.resolve_sensor_def("poverty_inputs")
        requests = []
        for pause in (1.1, 0):
            tick = sensor.evaluate_tick(dg.build_sensor_context(cursor=self.cursor, definitions=definitions))
            self.cursor = tick.cursor
            requests += tick.run_requests
            time.sleep(pause)
        for request in requests:
            tags = request.tags | {"dagster/sensor_name": sensor.name}
            definitions.resolve_job_def("poverty").execute_in_process(
                partition_key=request.partition_key, tags=tags
            )

    def has_newly_published(self, *expected):
        """Exactly these releases are new, and all the others are as they were."""
        now = {
            f"{folder.parent.name} {folder.name}": {path.name: path.read_bytes() for path in folder.iterdir()}
            for folder in self.root.glob("published/poverty/*/r*")
        }
        assert sorted(now.keys() - self.first_seen.keys()) == list(expected)
        assert [name for name, files in self.first_seen.items() if now.get(name) != files] == []
        self.first_seen = now

    def states(self):
        return {row["year"]: row["state"] for row in json.loads(self.does("status", "--json"))}


def earlier_version(folder):
    """A real second copy of the package, which publishes fewer digits. Returns its command."""
    for name in ("sae_platform", "sql"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    module = folder / "sae_platform/releases/table.py"
    assert ":.9g}" in module.read_text()
    module.write_text(module.read_text().replace(":.9g}", ":.3g}"))

    def command(*arguments):
        whole = [sys.executable, "-m", "sae_platform.cli", *map(str, arguments)]
        subprocess.run(whole, cwd=folder, env=os.environ | {"PYTHONPATH": str(folder)}, check=True)

    return command


def first_years_under_an_earlier_version(office, old_sae):
    office.gets_administrative_files(2013)
    for year in (2011, 2012, 2013):
        office.put_survey(year)
    old_sae("backfill", "poverty", "--years", "2011-2013", "--jobs", 1, "--project", office.root)
    office.has_newly_published("2011 r001", "2012 r001", "2013 r001")
    with duckdb.connect(office.root / "warehouse.duckdb") as analyst:
        analyst.execute("CREATE TABLE grants AS SELECT '37001' AS geoid, 500 AS dollars")


def an_upgrade_and_new_columns(office):
    """The new columns start a run of each past year, whose figures would move by the code alone."""
    office.gets_administrative_files(2017)
    office.put_survey(2014)
    office.lets_the_sensor_work()
    office.has_newly_published("2014 r001")
    assert "only the code" in office.status(2012)["held_back"]
    office.does("run", "poverty", "--year", 2013, "--reason", "More digits")
    office.has_newly_published("2013 r002")


def a_late_survey(office):
    office.put_five_years(2015)
    office.lets_the_sensor_work()
    office.has_newly_published()
    assert "provisional" in office.does("run", "poverty", "--year", 2015)
    office.has_newly_published("2015 r001")
    office.put_survey(2015)
    office.lets_the_sensor_work()
    office.has_newly_published("2015 r002")
    assert not office.status(2015)["provisional"]


def a_wrong_revision(office):
    office.put_survey(2016)
    office.lets_the_sensor_work()
    office.revise(2016)
    office.lets_the_sensor_work()
    office.has_newly_published("2016 r001", "2016 r002")
    office.does("withdraw", "poverty", "--year", 2016, "--release", "r002", "--reason", "A wrong file")
    office.lets_the_sensor_work()
    office.has_newly_published()
    assert office.status(2016)["release"] == "r001"
    office.revise(2016, "37003")
    office.lets_the_sensor_work()
    office.has_newly_published("2016 r003")


def frozen_years(office):
    (office.root / "sae.toml").write_text(f"{SETTINGS}frozen_through = 2015\n")
    office.revise(2014)
    office.put_survey(2017)
    office.lets_the_sensor_work()
    office.does("backfill", "poverty", "--years", "2011-2017", "--jobs", 1)
    office.has_newly_published("2017 r001")
    office.does("run", "poverty", "--year", 2014, "--reason", "A county appealed")
    office.has_newly_published("2014 r002")


def damage(office):
    edited = office.root / "published/poverty/2017/r001/estimates.csv"
    edited.write_text(edited.read_text(encoding="utf-8").replace("37001", "37002"), encoding="utf-8")
    shutil.rmtree(office.root / "published/poverty/2016/r003")
    assert [year for year, state in office.states().items() if state == "damaged"] == [2016, 2017]
    office.revise(2016, "37005")
    assert "sae restore" in office.does("run", "poverty", "--year", 2016, status=1)
    office.does("restore")
    office.has_newly_published()
    (kept,) = office.root.glob("damaged/poverty/2017/*/r001/estimates.csv")
    assert "37002" in kept.read_text(encoding="utf-8")

    office.gets_administrative_files(2020)
    office.put_survey(2018)
    office.lets_the_sensor_work()
    office.has_newly_published("2016 r004", "2018 r001")


def a_move(office, place):
    office.root = office.root.rename(place)
    office.put_survey(2019)
    office.lets_the_sensor_work()
    office.has_newly_published("2019 r001")
    with duckdb.connect(office.root / "warehouse.duckdb", read_only=True) as analyst:
        joined = "SELECT count(DISTINCT year), max(dollars) FROM poverty.release JOIN grants USING (geoid)"
        assert analyst.execute(joined).fetchone() == (9, 500)


def a_restore_from_backup(office, place):
    for name in ("published", "archive"):
        shutil.copytree(office.root / name, place / name)
    shutil.copy(office.root / "sae.toml", place)
    shutil.rmtree(office.root)
    office.root = place
    office.cursor = None
    office.does("restore")
    office.has_newly_published()
    with duckdb.connect(place / "warehouse.duckdb", read_only=True) as analyst:
        for year in range(2011, 2020):
            query = "SELECT estimate FROM poverty.release WHERE year = ? ORDER BY measure, geoid"
            released = office.plan(year).shelf.current().estimates().sort_values(["measure", "geoid"])
            assert analyst.execute(query, [year]).df().estimate.tolist() == released.estimate.tolist()
    office.put_survey(2020)
    office.lets_the_sensor_work()
    office.has_newly_published("2020 r001")


@pytest.mark.study
def test_ten_years_of_one_project(tmp_path):
    office = Office(tmp_path / "office")
    first_years_under_an_earlier_version(office, earlier_version(tmp_path / "earlier"))
    an_upgrade_and_new_columns(office)
    a_late_survey(office)
    a_wrong_revision(office)
    frozen_years(office)
    damage(office)
    a_move(office, tmp_path / "new server")
    a_restore_from_backup(office, tmp_path / "after the fire")

    entries = json.loads(office.does("ledger", "--json"))
    releases = [
        (entry["year"], entry["release"], entry["by"], entry["causes"])
        for entry in entries
        if entry["event"] == "published"
    ]
    assert sorted(releases) == [
        (2011, "r001", f"{PERSON} (backfill)", []),
        (2012, "r001", f"{PERSON} (backfill)", []),
        (2013, "r001", f"{PERSON} (backfill)", []),
        (2013, "r002", PERSON, ["code"]),
        (2014, "r001", SENSOR, []),
        (2014, "r002", PERSON, ["inputs"]),
        (2015, "r001", PERSON, []),
        (2015, "r002", SENSOR, ["inputs"]),
        (2016, "r001", SENSOR, []),
        (2016, "r002", SENSOR, ["inputs"]),
        (2016, "r003", SENSOR, ["inputs"]),
        (2016, "r004", SENSOR, ["inputs"]),
        (2017, "r001", SENSOR, []),
        (2018, "r001", SENSOR, []),
        (2019, "r001", SENSOR, []),
        (2020, "r001", SENSOR, []),
    ]
    others = [
        (each["year"], each["event"], each["release"]) for each in entries if each["event"] != "published"
    ]
    assert sorted(others) == [
        (2016, "restored", "r003"),
        (2016, "withdrawn", "r002"),
        (2017, "restored", "r001"),
    ]
    assert "damaged" not in office.states().values()
    assert "identical" in office.does("verify", "poverty", "--year", 2015, "--release", "r001")
