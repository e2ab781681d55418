"""A small program whose second input comes late, and which has no code for that but ``stand_ins``."""

import json
from datetime import UTC, datetime

import dagster as dg
import pandas as pd
import pytest

from sae_platform.geography import Geography
from sae_platform.orchestration import Input, Output, define_program, own_input, table_asset
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.project import ProgramSettings
from sae_platform.releases import Wording, estimates_contract
from sae_platform.sources.decoder import Location
from sae_platform.steps.flags import meanings
from sae_platform.steps.release import assemble
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import GEOID, amount
from sae_platform_tests.world import World

STAND_IN = "The final visits for 2021 are not out, so the early ones stand in."
LATE_COUNTY = "A county has not reported."
RAW = Contract("raw_visits", "One row per county.", ("geoid",), (GEOID, amount("estimate", "Its visits")))
RELEASE = estimates_contract()
EARLY = own_input("early", "the early count of visits", "early")
FINAL = own_input("final", "the final count of visits", "final", optional=True)
WORDING = Wording("Visits", {"visits": "Visits"}, {"given": "As counted"}, meanings(), [])


class VisitsSettings(ProgramSettings):
    """The [visits] table of sae.toml."""


@table_asset(RAW, inputs=[EARLY, FINAL])
def raw_visits(early: Location, final: Location | None) -> Output:
    """Reads the visits."""
    rows = pd.read_csv((final or early).path, dtype={"geoid": str})
    notes = [f"Routine note {number}." for number in range(20)]
    return Output([rows], notes, stand_ins=[] if final else [STAND_IN])


@table_asset(RELEASE)
def release(raw_visits: Table, geography: Geography) -> Output:
    """Publishes them. Only here does it show whether a county is late."""
    figures = raw_visits.frame().assign(measure="visits", method="given", flags="")
    stand_ins = [] if len(figures) > 1 else [LATE_COUNTY]
    return Output([assemble(RELEASE, figures, geography)], stand_ins=stand_ins)


def put(world, name):
    (world.data / f"{name}.csv").write_text("geoid,estimate\n50001,100\n50003,400\n")


@pytest.fixture
def late(tmp_path, monkeypatch):
    program = define_program("visits", WORDING, VisitsSettings, [raw_visits, release])
    monkeypatch.setitem(PROGRAMS, "visits", program)
    world = World(tmp_path, "visits")
    world.data.mkdir()
    world.configure()
    put(world, "early")
    return world


def status_of(world):
    rows = json.loads(world.sae("status", "--json").out)
    return next(row for row in rows if (row["program"], row["year"]) == ("visits", 2021))


def test_a_stand_in_is_named_everywhere_until_the_real_input_replaces_it(late):
    result = late.run()
    assert result.status == 0, result.err
    assert f"Stand-in: {STAND_IN}" in result.out
    first = late.plan().shelf.current()
    assert first.manifest.stand_ins == [STAND_IN]
    assert list(first.estimates()["flags"]) == ["provisional", "provisional"]
    assert STAND_IN in (first.folder / "report.html").read_text().partition("<h2>")[0]
    assert STAND_IN in pd.read_excel(first.folder / "estimates.xlsx", "notes", engine="calamine").to_numpy()

    status = status_of(late)
    assert (status["state"], status["provisional"], status["stand_ins"]) == ("published", True, [STAND_IN])
    assert "r001 (provisional)" in late.sae("status").out

    put(late, "final")
    assert status_of(late)["state"] == "stale"
    assert "provisional" not in late.run().out.replace(str(late.root), "")
    second = late.plan().shelf.current()
    assert (second.name, second.manifest.stand_ins) == ("r002", [])
    assert list(second.estimates()["flags"]) == ["", ""]
    assert "identical" in late.sae("verify", "visits", "--year", 2021, "--release", "r001").out


class Daemon:
    """Does by hand what the daemon does, with sae.toml as it is at each call."""

    def __init__(self, world):
        self.world = world
        self.cursors = {}

    def load(self):
        project = load_project(self.world.root)
        return build_definitions(project, {"visits": PROGRAMS["visits"]}, lambda: project)

    def schedule(self):
        loaded = self.load()
        context = dg.build_schedule_context(
            scheduled_execution_time=datetime(2022, 12, 15, 6, tzinfo=UTC),
            repository_def=loaded.get_repository_def(),
        )
        return loaded.resolve_schedule_def("visits_annual").evaluate_tick(context)

    def sensor(self, name):
        """The first tick sees the files, and the second finds that they have settled."""
        loaded = self.load()
        for _ in range(2):
            context = dg.build_sensor_context(cursor=self.cursors.get(name), definitions=loaded)
            tick = loaded.resolve_sensor_def(name).evaluate_tick(context)
            memory = json.loads(tick.cursor)
            for year in memory.values():
                year["since"] = 0
            self.cursors[name] = json.dumps(memory)
            if tick.run_requests:
                break
        return tick

    def run(self, tick):
        (request,) = [each for each in tick.run_requests if each.partition_key == "2021"]
        job = self.load().resolve_job_def("visits")
        assert job.execute_in_process(partition_key="2021", tags=request.tags).success


def test_a_schedule_waits_and_its_year_is_published_when_the_input_arrives(late):
    daemon = Daemon(late)
    (late.data / "early.csv").unlink()
    assert "Waiting for the input early" in daemon.schedule().skip_message
    put(late, "early")
    assert STAND_IN in daemon.schedule().skip_message
    assert STAND_IN in daemon.sensor("visits_due").skip_message

    put(late, "final")
    tick = daemon.sensor("visits_due")
    assert len(tick.run_requests) == 1
    daemon.run(tick)
    assert late.plan().shelf.current().manifest.stand_ins == []
    (late.data / "final.csv").write_text("geoid,estimate\n50001,1\n50003,4\n")
    assert not daemon.sensor("visits_due").run_requests


def test_the_setting_ends_a_sensors_wait_and_lets_a_schedule_publish(late):
    daemon = Daemon(late)
    tick = daemon.sensor("visits_inputs")
    assert not tick.run_requests and STAND_IN in tick.skip_message
    late.configure("visits.schedule.publish_provisional = true")
    assert daemon.sensor("visits_inputs").run_requests
    daemon.run(daemon.schedule())
    assert late.plan().shelf.current().manifest.stand_ins == [STAND_IN]


def test_a_stand_in_that_shows_only_in_the_run_holds_the_release_back_until_a_person_asks(late):
    daemon = Daemon(late)
    (late.data / "final.csv").write_text("geoid,estimate\n50001,100\n")
    daemon.run(daemon.sensor("visits_inputs"))
    assert late.plan().shelf.current() is None
    tick = daemon.sensor("visits_inputs")
    assert not tick.run_requests and LATE_COUNTY in tick.skip_message
    assert LATE_COUNTY in status_of(late)["reasons"][-1]
    assert late.run().status == 0
    assert late.plan().shelf.current().manifest.stand_ins == [LATE_COUNTY]


def test_a_release_that_is_built_on_a_provisional_one_is_provisional(late, monkeypatch):
    source = Input("source", "the visits", "Run visits first.", release_of="visits")

    @table_asset(RELEASE, inputs=[source])
    def copied(source: Location) -> Output:
        """Publishes the same figures, without their flags."""
        return Output([Table(source.path).frame().assign(flags="")])

    monkeypatch.setitem(PROGRAMS, "copy", define_program("copy", WORDING, VisitsSettings, [copied]))
    assert late.run().status == 0
    assert set(World(late.root, "copy").tables()["release"]["flags"]) == {"provisional"}
