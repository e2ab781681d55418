"""Getting one file: keys, refusals, and which of several copies is kept. The server is the tests' own."""

import io
import json
import zipfile
from contextlib import ExitStack, nullcontext
from urllib.parse import unquote

import pandas as pd
import pytest

from sae_platform.errors import InputError, RunError
from sae_platform.sources import downloads
from sae_platform.sources.agencies import snap
from sae_platform.sources.decoder import Location, limits
from sae_platform.sources.downloads.download import SERVICES
from sae_platform.sources.downloads.transfer import KeyRefused, Patience, RateLimited, WrongFile
from sae_platform.sources.fetch import NotReleased, fetch
from sae_platform_tests.programs.crops.test_forecasts import export
from sae_platform_tests.servers import web_server

KEY = "not/a real+key-0123"
ABSENT = (404, {}, b"")
PAGE = b"<!DOCTYPE html><html><body>We are down for maintenance</body></html>"


@pytest.fixture
def serve(monkeypatch):
    """Put a server in every agency's place. It gives the list of the requests."""
    with ExitStack() as stack:

        def start(answer):
            address, requests = stack.enter_context(web_server(lambda path: answer(unquote(path))))
            for service in SERVICES:
                monkeypatch.setenv(service.mirror_variable, address)
            return requests

        yield start


def by_ending(bodies):
    def answer(path):
        return next(((200, {}, body) for end, body in bodies.items() if path.endswith(end)), ABSENT)

    return answer


def get(wanted, folder, *found):
    (download,) = wanted
    held = [Location(path, path.name) for path in found]
    return fetch(download, folder, held, Patience(timeout=5, attempts=1), nullcontext)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def snap_to(year):
    years = range(2018, year + 1)
    head = ["State FIPS code", "County FIPS code", "Name", *(f"July {each}" for each in years)]
    rows = [head, ["37", "001", "Alamance", *map(str, years)], ["37", "003", "Alexander", *map(str, years)]]
    return "".join(",".join(row) + "\n" for row in rows).encode()


def tracts(state, table="B25003"):
    head = ["GEO_ID", f"{table}_001E", f"{table}_001M", f"{table}_001EA", "state", "county", "tract"]
    return json.dumps(
        [head, [f"1400000US{state}001950100", "120", "30", None, state, "001", "950100"]]
    ).encode()


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


OREGON = downloads.acs_table("B25003", 2023, 5, "tract", ["41"])
CORN = downloads.quick_stats(["corn"], ["17"], range(2017, 2025))


@pytest.mark.parametrize(
    ("xls", "xlsx", "year", "kept"),
    [(2019, 2022, 2022, 2022), (2021, 2022, 2021, 2022), (2022, 2019, 2023, 2022), (2019, 2022, 2023, 2022)],
)
def test_the_newer_of_two_workbooks_is_kept(serve, tmp_path, xls, xlsx, year, kept):
    serve(by_ending({".xls": snap_to(xls), ".xlsx": snap_to(xlsx)}))
    saved = get(downloads.snap(year), tmp_path)
    assert saved.year == kept and saved.path.read_bytes() == snap_to(kept)


def test_a_stale_download_gives_way_to_a_newer_one_and_is_set_aside(serve, tmp_path):
    serve(by_ending({".xls": snap_to(2021)}))
    first = get(downloads.snap(2023), tmp_path)
    with pytest.raises(NotReleased, match=r"2023 is not released yet.*ends in 2021"):
        get(downloads.snap(2023), tmp_path, first.path)
    requests = serve(by_ending({".xls": snap_to(2023)}))
    second = get(downloads.snap(2023), tmp_path, first.path)
    assert snap.years(Location(second.path, "snap"))[0] == 2023
    assert [path.read_bytes() for path in (tmp_path / ".superseded").rglob("*.xls")] == [snap_to(2021)]
    requests.clear()
    assert get(downloads.snap(2023), tmp_path, second.path) is None and not requests


@pytest.mark.parametrize(
    "reply",
    [
        (200, {}, PAGE),
        (200, {}, b""),
        (200, {}, b"a,b\n1,2\n"),
        (200, {}, snap_to(2019)),
        (200, {"content-length": 9999}, snap_to(2023)),
        (500, {}, b""),
    ],
)
def test_a_wrong_partial_or_older_file_replaces_nothing(serve, tmp_path, reply):
    serve(by_ending({".xls": snap_to(2021)}))
    good = get(downloads.snap(2023), tmp_path)
    before = contents(tmp_path)
    serve(lambda path: reply)
    with pytest.raises(RunError):
        get(downloads.snap(2023), tmp_path, good.path)
    assert contents(tmp_path) == before


def test_a_crop_forecast_gives_way_to_the_final_figure(serve, tmp_path):
    wanted = downloads.quick_stats(["corn"], ["10"], range(2016, 2024))
    serve(lambda path: (200, {}, export(130_000).encode()))
    in_season = get(wanted, tmp_path)
    assert in_season.year == 2022
    serve(lambda path: (200, {}, export(125_000).encode()))
    final = get(wanted, tmp_path, in_season.path)
    assert final.year == 2023 and final.path.read_text() == export(125_000)


def test_an_edited_download_is_not_replaced(serve, tmp_path):
    serve(by_ending({".xls": snap_to(2021)}))
    path = get(downloads.snap(2023), tmp_path).path
    edited = snap_to(2021).replace(b"Alamance", b"Corrected")
    path.write_bytes(edited)
    serve(by_ending({".xls": snap_to(2023)}))
    with pytest.raises(InputError, match="is in the way"):
        get(downloads.snap(2023), tmp_path, path)
    assert path.read_bytes() == edited


def test_a_web_page_at_one_address_does_not_let_a_stale_file_pass_for_the_newest(serve, tmp_path):
    serve(by_ending({".xls": snap_to(2019), ".xlsx": PAGE}))
    with pytest.raises(WrongFile, match=r"cntysnap.xlsx.*web page"):
        get(downloads.snap(2022), tmp_path)


def to_page(page):
    return lambda path: (200, {}, PAGE) if page in path else (302, {"location": f"/{page}"}, b"")


@pytest.mark.parametrize(
    ("wanted", "key", "answer", "kind", "message"),
    [
        (OREGON, "", to_page("missing_key.html"), KeyRefused, "CENSUS_API_KEY, which is not set"),
        (OREGON, KEY, to_page("invalid_key.html"), KeyRefused, "refused the key in CENSUS_API_KEY"),
        (CORN, "", lambda path: (401, {}, b""), KeyRefused, "NASS_API_KEY, which is not set"),
        (OREGON, KEY, lambda path: (429, {"retry-after": 900}, b""), RateLimited, "rate limit.*900 seconds"),
        (OREGON, KEY, lambda path: ABSENT, NotReleased, "2023 may not be released yet"),
        (
            CORN,
            KEY,
            lambda path: (400, {}, b'{"error":["bad request - invalid query"]}'),
            NotReleased,
            "2024",
        ),
        (OREGON, KEY, lambda path: (200, {}, PAGE + path.encode()), WrongFile, "web page in place of"),
        (OREGON, KEY, lambda path: (400, {}, f"unknown group: {KEY}".encode()), RunError, "group: <key>"),
        (OREGON, KEY, lambda path: (200, {}, tracts(KEY)), WrongFile, "repeats your key"),
        (
            OREGON,
            KEY,
            lambda path: (200, {}, tracts("41", "B25001")),
            WrongFile,
            "no estimate of table B25003",
        ),
    ],
)
def test_each_refusal_has_its_own_message(serve, tmp_path, monkeypatch, wanted, key, answer, kind, message):
    monkeypatch.setenv("CENSUS_API_KEY", key)
    monkeypatch.setenv("NASS_API_KEY", key)
    serve(answer)
    with pytest.raises(kind, match=message) as caught:
        get(wanted, tmp_path)
    assert "key-0123" not in str(caught.value) and not contents(tmp_path)


def test_a_key_goes_only_to_its_own_service(serve, tmp_path, monkeypatch):
    monkeypatch.setenv("CENSUS_API_KEY", "for-census")
    monkeypatch.setenv("NASS_API_KEY", "for-nass")
    requests = serve(lambda path: ABSENT)
    for wanted in (OREGON, CORN, downloads.county_list(2023)):
        with pytest.raises(NotReleased):
            get(wanted, tmp_path)
    assert [path.partition("key=")[2] for path, _ in requests] == ["for-census", "for-nass", ""]


def test_tracts_come_a_state_at_a_time_and_make_one_file(serve, tmp_path):
    wanted = downloads.acs_table("B25003", 2023, 5, "tract", ["53", "06"])
    serve(by_ending({"for=tract:*&in=state:06": tracts("06")}))
    with pytest.raises(RunError, match=r"first part of the table, but not .*state:53"):
        get(wanted, tmp_path)
    assert not contents(tmp_path)
    serve(by_ending({"in=state:06": tracts("06"), "in=state:53": tracts("53")}))
    saved = get(wanted, tmp_path)
    assert saved.path == tmp_path / downloads.acs_file("B25003", 2023, 5, "tract", ["53", "06"])
    assert list(pd.read_csv(saved.path).GEO_ID) == ["1400000US06001950100", "1400000US53001950100"]


@pytest.mark.parametrize(
    ("table", "level", "states", "ending"),
    [
        ("b19013", "county", [], "acs5?get=group(B19013)&for=county:*"),
        ("S1701", "county", ["53", "41"], "acs5/subject?get=group(S1701)&for=county:*&in=state:41,53"),
        ("DP04", "state", ["41"], "acs5/profile?get=group(DP04)&for=state:41"),
    ],
)
def test_each_kind_of_acs_table_has_its_address(table, level, states, ending):
    (download,) = downloads.acs_table(table, 2023, 5, level, states)
    (address,) = download.remotes[0].addresses()
    assert address.endswith(f"/data/2023/acs/{ending}")


SHAPEFILE = {"a.shp": b"outlines", "a.dbf": b"codes"}


def test_the_newest_vintage_is_taken_and_none_older_than_the_folders_is_asked_for(serve, tmp_path):
    requests = serve(by_ending({"cb_2022_us_county_20m.zip": zipped(SHAPEFILE)}))
    saved = get(downloads.boundaries(2023, "county"), tmp_path)
    assert saved.year == 2022 and len(requests) == 2
    requests.clear()
    with pytest.raises(NotReleased):
        get(downloads.boundaries(2023, "county"), tmp_path, saved.path)
    assert [path for path, _ in requests] == ["/geo/tiger/GENZ2023/shp/cb_2023_us_county_20m.zip"]


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (zipped(SHAPEFILE)[:-30], "cut short"),
        (zipped({"notes.txt": b"words"}), "not a zipped shapefile"),
        (zipped(SHAPEFILE | {"a.shx": bytes(limits.RATIO_APPLIES_FROM + 1)}), "unpacks to more than"),
    ],
    ids=["cut", "other", "past the limit"],
)
def test_a_bad_archive_is_not_kept(serve, tmp_path, body, message):
    serve(by_ending({"cb_2023_us_county_20m.zip": body}))
    with pytest.raises(WrongFile, match=message):
        get(downloads.boundaries(2023, "county"), tmp_path)
    assert not contents(tmp_path)
