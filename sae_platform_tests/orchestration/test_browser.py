"""What a person sees of a revision and of a backfill, in a real browser and against the real web server."""

import re

import pytest
from playwright.sync_api import expect

from sae_platform.files import file_hash
from sae_platform_tests.orchestration.test_daemon import ask, ui
from sae_platform_tests.servers import chromium, wait_for, web_server

pytestmark = pytest.mark.study

BACKFILLS = "{ partitionBackfillsOrError { ... on PartitionBackfills { results { id status } } } }"
JOB_BACKFILL = """mutation ($years: [String!]) {
  launchPartitionBackfill(backfillParams: {partitionNames: $years, selector: {
    partitionSetName: "poverty_partition_set",
    repositorySelector: {repositoryLocationName: "sae_platform", repositoryName: "__repository__"}
  }}) { ... on LaunchBackfillSuccess { backfillId } }
}"""
TABLES = """{ assetNodes {
  assetKey { path } isMaterializable partitionStats { numMaterialized numFailed }
  assetChecksOrError { ... on AssetChecks { checks { name partitionStatuses {
    ... on AssetCheckDefaultPartitionStatuses {
      succeededPartitions failedPartitions skippedPartitions executionFailedPartitions inProgressPartitions
    }
  } } } }
} }"""


def tables(address):
    return [node for node in ask(address, TABLES) if node["isMaterializable"]]


def years_of_checks(address, name, *statuses):
    """The years in which one check, or any, has some status on any table."""
    checks = [check for table in tables(address) for check in table["assetChecksOrError"]["checks"]]
    lists = [check["partitionStatuses"] for check in checks if name in (None, check["name"])]
    return {
        year for each in lists for status in each if status in (statuses or each) for year in each[status]
    }


def statuses(address):
    return {each["id"]: each["status"] for each in ask(address, BACKFILLS)["results"]}


def see_the_stale_year(page, address):
    page.goto(f"{address}/assets/poverty/release?view=partitions&partition=2021")
    expect(page.get_by_text("2021 is stale: input acs_counties changed")).to_be_visible()
    page.goto(f"{address}/assets/poverty/release?view=checks&checkDetail=up_to_date")
    expect(page.get_by_text("2021 is stale").first).to_be_visible()
    page.goto(f"{address}/assets/poverty/raw_acs_counties?view=partitions&partition=2021")
    expect(page.get_by_text("Unsynced")).to_be_visible()


def follow_the_release_to_a_file(page, address, path):
    page.goto(f"{address}/assets/poverty/release?view=partitions&partition=2021")
    page.get_by_role("link", name="snap", exact=True).click()
    expect(page).to_have_url(re.compile("/assets/poverty/inputs/snap"))
    for text in (path.name, file_hash(path), "Placed by hand"):
        expect(page.get_by_text(text).first).to_be_visible()


def launch_backfill(page, address, years):
    page.goto(f"{address}/locations/sae_platform/asset-groups/poverty")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog").filter(has_text="Launch runs")
    dialog.get_by_text("Select a partition").click()
    for year in years:
        page.get_by_role("menuitem", name=year).click()
    dialog.get_by_role("button", name="Launch backfill").click()
    expect(dialog).to_be_hidden()


def test_a_revision_shows_as_stale_and_a_backfill_with_an_empty_year_mends_it(published, tmp_path):
    expect.set_options(timeout=300_000)
    with web_server(lambda path: (200, {}, b"")) as (hook, notices):
        published.configure("programs = ['poverty']", f"notices.webhook = '{hook}'")
        with chromium() as browser, ui(published) as address:
            page = browser.new_page(viewport={"width": 1700, "height": 1000})
            page.set_default_timeout(300_000)
            page.route(lambda url: not url.startswith(address), lambda route: route.abort())
            try:
                assert not years_of_checks(address, "up_to_date", "failedPartitions")
                of_the_job = ask(address, JOB_BACKFILL, years=["2024"])["backfillId"]
                published.revise(2021)
                wait_for(lambda: years_of_checks(address, "up_to_date", "failedPartitions"), every=5)
                see_the_stale_year(page, address)
                follow_the_release_to_a_file(page, address, published.data / "cntysnap.csv")

                launch_backfill(page, address, ["2021", "2024"])
                (of_the_assets,) = wait_for(lambda: set(statuses(address)) - {of_the_job})
                wait_for(lambda: "REQUESTED" not in statuses(address).values(), 1200, every=3)
                assert set(statuses(address).values()) == {"COMPLETED_SUCCESS"}
                page.goto(f"{address}/runs/b/{of_the_assets}")
                expect(page.get_by_text("Succeeded", exact=True).first).to_be_visible()
                page.screenshot(path=tmp_path / "backfill.png")
            finally:
                page.screenshot(path=tmp_path / "last.png")
            assert years_of_checks(address, None) == {"2021"}
            assert not years_of_checks(address, "up_to_date", "failedPartitions")
            for table in tables(address):
                assert table["partitionStats"] == {"numMaterialized": 1, "numFailed": 0}
    assert not notices
    assert (published.releases(2021), published.releases(2024)) == (["r001", "r002"], [])
