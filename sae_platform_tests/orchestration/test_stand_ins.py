"""A small program whose second input comes late, and which has no code for that but ``stand_ins``."""

import json

import pandas as pd
import pytest

from sae_platform.geography import Geography
from sae_platform.orchestration import Output, define_program, own_input, table_asset
from sae_platform.programs import PROGRAMS
from sae_platform.project import ProgramSettings
from sae_platform.releases import Wording, estimates_contract
from sae_platform.sources.decoder import Location
from sae_platform.steps.flags import meanings
from sae_platform.steps.release import assemble
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import GEOID, amount
from sae_platform_tests.world import World

STAND_IN = "The final visits for 2021 are not out, so the early ones stand in."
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
    """Publishes them."""
    figures = raw_visits.frame().assign(measure="visits", method="given", flags="")
    return Output([assemble(RELEASE, figures, geography)])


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

    put(late, "final")
    assert status_of(late)["state"] == "stale"
    assert "provisional" not in late.run().out.replace(str(late.root), "")
    second = late.plan().shelf.current()
    assert (second.name, second.manifest.stand_ins) == ("r002", [])
    assert list(second.estimates()["flags"]) == ["", ""]
    assert "identical" in late.sae("verify", "visits", "--year", 2021, "--release", "r001").out
