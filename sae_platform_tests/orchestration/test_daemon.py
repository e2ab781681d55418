"""sae ui: Dagster's real daemon and web server, and a real browser."""

import json
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.projects import SAE
from sae_platform.programs import PROGRAMS
from sae_platform_tests.servers import chromium, free_port, is_listening, running, wait_for, web_server

BACKFILL = """mutation ($years: [String!]) {
  launchPartitionBackfill(backfillParams: {partitionNames: $years, assetSelection: ASSETS}) {
    __typename ... on LaunchBackfillSuccess { backfillId }
  }
}"""
BACKFILL_STATUS = """query ($id: String!) {
  partitionBackfillOrError(backfillId: $id) { ... on PartitionBackfill { status } }
}"""


@contextmanager
def ui(world, *options):
    port, log = free_port(), world.root.parent / "ui.log"
    with running([*SAE, "ui", "--project", world.root, "--port", port, *options], log) as process:
        wait_for(lambda: "The UI is at" in log.read_text() or process.poll() is not None)
        assert process.poll() is None
        yield f"http://127.0.0.1:{port}"
    assert not is_listening(port)


def ask(address, query, **variables):
    reply = httpx.post(f"{address}/graphql", json={"query": query, "variables": variables}, timeout=120)
    return next(iter(reply.json()["data"].values()))


def launch_backfill(world, address, years):
    keys = [f'{{path: ["poverty", "{table}"]}}' for step in world.plan().steps for table in step.tables]
    return ask(address, BACKFILL.replace("ASSETS", f"[{', '.join(keys)}]"), years=years)


def test_a_schedule_tick_publishes_a_year_and_an_asset_backfill_two_others(world):
    due = datetime.now(UTC) + timedelta(seconds=130)
    if (due.month, due.day) == (2, 29):
        pytest.skip("an annual schedule cannot fall on 29 February")
    world.configure(
        "[poverty.schedule]",
        f"enabled = true\ndate = '{due:%m-%d}'\ntime = '{due:%H:%M}'\nlag_years = {due.year - 2022}",
    )
    with ui(world) as address:
        backfill = launch_backfill(world, address, ["2021", "2023"])["backfillId"]
        wait_for(lambda: ask(address, BACKFILL_STATUS, id=backfill)["status"] != "REQUESTED", 600, every=2)
        assert ask(address, BACKFILL_STATUS, id=backfill)["status"] == "COMPLETED_SUCCESS"
        wait_for(lambda: world.releases(2022), 420)
    assert [world.status(year)["state"] for year in (2021, 2022, 2023)] == ["published"] * 3
    makers = [world.plan(year).shelf.current().manifest.made_by for year in (2021, 2022)]
    assert makers == [f"the UI (backfill {backfill})", "schedule poverty_annual"]


def test_a_revised_file_gives_r002_and_a_failed_run_is_posted(published):
    for year in (2022, 2023):
        published.put_survey(year).unlink()
    with web_server(lambda path: (200, {}, b"")) as (hook, notices):
        published.configure(
            f"notices.webhook = '{hook}'", "[poverty.schedule]", "watch_inputs = true", "settle_seconds = 2"
        )
        with ui(published):
            published.revise(2021)
            wait_for(lambda: published.releases() == ["r001", "r002"])
            published.lose_children()
            wait_for(lambda: notices)
    notice = json.loads(notices[0][1])
    assert (notice["program"], notice["year"]) == ("poverty", 2021)
    assert "counties_cover_their_states" in notice["message"]
    assert published.releases() == ["r001", "r002"]
    assert published.plan().shelf.current().manifest.made_by == "sensor poverty_inputs"


def test_a_read_only_ui_starts_nothing(world):
    with ui(world, "--read-only") as address:
        assert launch_backfill(world, address, ["2021"])["__typename"] == "UnauthorizedError"
        assert "in use" in world.sae("ui", "--port", address.rsplit(":", 1)[1]).err


def materialize(page, address, year):
    page.goto(f"{address}/locations/sae_platform/jobs/poverty")
    page.get_by_role("button", name="Materialize all").click()
    dialog = page.get_by_role("dialog").filter(has_text="Launch runs")
    dialog.get_by_text("Select a partition").click()
    page.get_by_role("menuitem", name=str(year)).click()
    dialog.get_by_role("button", name="Launch 1 run").click()
    expect(dialog).to_be_hidden()


def test_a_browser_opens_the_graph_materializes_a_year_and_sees_a_failed_check(world, tmp_path):
    expect.set_options(timeout=120_000)
    with chromium() as browser, ui(world) as address:
        page = browser.new_page(viewport={"width": 1900, "height": 1100})
        page.set_default_timeout(120_000)
        page.route(lambda url: not url.startswith(address), lambda route: route.abort())
        try:
            page.goto(f"{address}/asset-groups")
            for program in PROGRAMS:
                expect(page.locator("foreignObject").get_by_text(program, exact=True).first).to_be_attached()
            # The UI draws only the assets that are in view, and poverty's graph is tall.
            page.set_viewport_size({"width": 2400, "height": 6000})
            page.goto(f"{address}/locations/sae_platform/asset-groups/poverty")
            for name in ("raw_acs_counties", "smoothed_variances", "release"):
                expect(page.locator("foreignObject").get_by_text(name, exact=True)).to_be_attached()
            page.set_viewport_size({"width": 1900, "height": 1100})
            materialize(page, address, 2021)
            wait_for(world.releases)
            world.lose_children()
            materialize(page, address, 2022)
            wait_for(lambda: world.status(2022)["state"] == "failed", every=3)
            page.goto(
                f"{address}/assets/poverty/counties?view=checks&checkDetail=counties_cover_their_states"
            )
            expect(page.get_by_text("state 37 has")).to_be_visible()
            expect(page.get_by_text("Failed").first).to_be_visible()
        finally:
            page.screenshot(path=tmp_path / "last.png")
    assert (world.releases(2021), world.releases(2022)) == (["r001"], [])
