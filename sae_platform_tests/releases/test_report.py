"""The real 2016 report in a browser, and that release against the official estimates."""

import json

import pytest
from python_calamine import CalamineWorkbook

from benchmarks.accuracy.poverty import compare
from sae_platform_tests.servers import chromium
from sae_platform_tests.world import World


@pytest.fixture(scope="module")
def release(real):
    result = World(real).run(2016)
    assert result.status == 0, result.err
    return World(real).plan(2016).shelf.current()


@pytest.mark.parametrize("width", [1280, 375])
def test_the_report_works_offline_and_finds_a_county(release, width):
    address, errors, requests = (release.folder / "report.html").as_uri(), [], []
    with chromium() as browser:
        page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
        page.on("console", lambda message: errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        page.fill("#search", "doña ana")
        cells = page.locator("#found td").all_inner_texts()
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.locator("h2").first.inner_text() == "To decide on"
        assert page.locator(".map").first.locator("use").count() > 3100 and page.locator(
            ".chosen"
        ).first.get_attribute("d")
        assert page.locator("img").count() == 10
    rate = release.estimates().query("geoid == '35013' and measure == 'child_poverty_rate'").estimate.item()
    assert cells[:5] == ["35013", "Dona Ana County", "2016", "child_poverty_rate", f"{rate:.4g}"]
    assert not errors and {url for url in requests if not url.startswith("data:")} == {address}


def test_the_workbooks_notes_say_which_figures_are_indirect(release):
    notes = (
        CalamineWorkbook.from_path(release.folder / "estimates.xlsx").get_sheet_by_name("notes").to_python()
    )
    assert dict(notes)["Method fay_herriot"].startswith("Indirect.") and dict(notes)[
        "Method direct"
    ].startswith("Direct.")
    assert any("to rank areas" in text for _, text in notes)


def test_evaluate_finds_saipe_and_agrees_with_the_benchmark(real, release):
    found = json.loads(World(real).sae("evaluate", "poverty", "--year", 2016, "--json").out)
    scores, expected = found["measures"]["poor_children"]["all"], compare(release.estimates(), 2016)
    assert 100 * scores["median_error"] == pytest.approx(expected["difference"], abs=0.01)
    assert 100 * scores["inside_their_interval"] == pytest.approx(expected["inside"], abs=0.1)
    assert scores["median_base_error"] > 2 * scores["median_error"] and found["unmatched"] == ["15005"]
    assert len(found["measures"]["poor_children"]["by_state"]) == 51
