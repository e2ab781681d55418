"""sae fetch, against a server of the tests' own."""

import hashlib
import json
import logging
import time
from urllib.parse import unquote

import pandas as pd
import pytest

from sae_platform.sources.downloads.download import SERVICES
from sae_platform_tests import world as made
from sae_platform_tests.servers import web_server

KEY = "not-a-real-key-0123"


def agency(path):
    path = unquote(path)
    table = made.survey(2021)
    replies = {
        "/data/2021/acs/acs1?get=group(B17001)&for=county:*": made.api(table, 2021)[1],
        "/data/2021/acs/acs1?get=group(B17001)&for=state:*": made.api(made.states_of(table), 2021)[1],
        "/data/2000/dec/sf3?": made.census_file().encode(),
        "/model-tables/allpovu.xls": made.universe_file().encode(),
        "/model-tables/cntysnap.xlsx": made.snap_file().encode(),
    }
    return next(((200, {}, body) for part, body in replies.items() if part in path), (404, {}, b""))


@pytest.fixture
def fetch(world, monkeypatch, caplog):
    def run(answer):
        with web_server(answer) as (address, requests), caplog.at_level(logging.DEBUG):
            for service in SERVICES:
                monkeypatch.setenv(service.mirror_variable, address)
            monkeypatch.setenv("CENSUS_API_KEY", KEY)
            result = world.sae("fetch", "poverty", "--year", 2021, "--attempts", 2, "--timeout", 0.5)
        kept = b"".join(path.read_bytes() for path in world.root.rglob("*") if path.is_file())
        assert KEY not in result.out + result.err + caplog.text and KEY.encode() not in kept
        return result, [path for path, _ in requests]

    return run


def test_an_empty_folder_is_filled_and_gives_the_same_estimates(world, fetch):
    expected = world.counts()
    for path in [path for path in world.data.rglob("*") if path.is_file()]:
        path.unlink()
    result, paths = fetch(agency)
    assert result.status == 0, result.err
    assert all((f"key={KEY}" in path) == path.startswith("/data/") for path in paths)
    assert world.counts().equals(expected)
    ledger = json.loads((world.data / "fetched.json").read_text())
    assert len(ledger) == 5
    for name, entry in ledger.items():
        assert entry["sha256"] == hashlib.sha256((world.data / name).read_bytes()).hexdigest()
    again, paths = fetch(agency)
    assert all(agency(path)[0] == 404 for path in paths), "only what the agency lacked is asked for again"
    assert [path.split("?")[0] for path in paths if "/data/2021" in path] == ["/data/2021/acs/acs5"]
    assert again.status == 0 and "optional input acs_five_year was not fetched" in again.out
    world.edit("saipe/2021/cntysnap.xls", "Made-up", "Edited")
    assert "changed since it was fetched" in world.sae("inputs", "--year", 2021).out


BODY = made.census_file().encode()


def is_for_the_census(path):
    return "/dec/sf3" in path or "_key" in path


def only_for_the_census(answer):
    """The optional inputs and the boundaries are asked for too, and are not there."""
    return lambda path: answer(path) if is_for_the_census(path) else (404, {}, b"")


def silent(path):
    time.sleep(1)
    return 200, {}, b""


@pytest.mark.parametrize(
    ("answer", "tries", "message"),
    [
        (lambda path: (503, {}, b""), 2, "answered 503"),
        (lambda path: (403, {}, b""), 1, "answered 403"),
        (lambda path: (404, {}, b""), 1, "no such file"),
        (lambda path: (200, {"content-length": len(BODY) + 9}, BODY), 2, "RemoteProtocolError"),
        (lambda path: (200, {"content-md5": "AAAA"}, BODY), 2, "checksum"),
        (lambda path: (200, {}, f"<html>{path}</html>".encode()), 1, "web page"),
        (lambda path: (200, {}, BODY[:-99]), 1, "not whole JSON"),
        (
            lambda path: (200, {}, b"") if "_key" in path else (302, {"location": "/invalid_key.html"}, b""),
            2,
            "valid key",
        ),
        (silent, 2, "Timeout"),
    ],
)
def test_a_failed_download_leaves_no_file(world, fetch, answer, tries, message):
    (world.data / "sf3_PCT049.json").unlink()
    before = {path for path in world.data.rglob("*") if path.is_file()}
    result, paths = fetch(only_for_the_census(answer))
    assert result.status and message in result.err and sum(map(is_for_the_census, paths)) == tries
    assert {path for path in world.data.rglob("*") if path.is_file()} == before


def test_a_passing_failure_is_tried_again(world, fetch):
    (world.data / "sf3_PCT049.json").unlink()
    replies = iter([(429, {}, b""), (200, {}, BODY)])
    assert fetch(only_for_the_census(lambda path: next(replies)))[0].status == 0
    assert (world.data / "decennial/sf3_2000_PCT049_county.json").read_bytes() == BODY


@pytest.mark.parametrize(
    ("failing", "status", "message"),
    [(503, 1, "answered 503"), (429, 1, "rate limit"), (401, 2, "valid key")],
)
def test_one_failure_does_not_stop_the_other_inputs(world, fetch, failing, status, message):
    for name in ("sf3_PCT049.json", "cntysnap.csv", "allpovu.csv"):
        (world.data / name).unlink()
    result, _ = fetch(lambda path: (failing, {}, b"") if is_for_the_census(path) else agency(path))
    assert result.status == status and message in result.err and "1 download(s)" in result.err
    ledger = json.loads((world.data / "fetched.json").read_text())
    assert set(ledger) == {"saipe/2021/cntysnap.xls", "saipe/2021/allpovu.xls"}


def test_an_optional_input_that_fails_shows_in_the_exit_status(world, fetch):
    result, _ = fetch(lambda path: (403, {}, b"") if "irs-soi" in path else agency(path))
    assert result.status == 1 and "optional input county_taxes was not fetched" in result.err


def test_a_stand_in_in_the_folder_does_not_hide_the_years_own_file(world, fetch):
    expected = world.counts()
    stale = pd.read_csv(world.data / "cntysnap.csv", header=None, skiprows=1, dtype=str)
    stale.iloc[0] = stale.iloc[0].replace({f"July {year}": f"July {year - 4}" for year in made.YEARS})
    stale.to_csv(world.data / "cntysnap.csv", header=False, index=False)
    assert "cntysnap.csv" in world.sae("inputs", "poverty", "--year", 2021).out
    assert fetch(agency)[0].status == 0
    assert "saipe/2021/cntysnap.xls" in world.sae("inputs", "poverty", "--year", 2021).out
    assert world.counts().equals(expected)


def test_boundaries_are_asked_for_unless_the_user_has_chosen_a_file(world, fetch):
    assert "/geo/tiger/GENZ2021/shp/cb_2021_us_county_20m.zip" in fetch(agency)[1]
    world.configure('geography.boundaries = "mine.geojson"')
    assert not [path for path in fetch(agency)[1] if "tiger" in path]
