"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main

from docs.generate import PAGES
from sae_platform.cli import app
from sae_platform.sources.downloads.download import SERVICES
from sae_platform_tests import agency_server
from sae_platform_tests.docs import ROOT, blocks, follow
from sae_platform_tests.servers import web_server
from sae_platform_tests.world import sae

MANUAL = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*/README.md")])


def terms_explained(page):
    """The names in the first column of a page's tables."""
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    first_cells = re.findall(r"^\|([^|]*)\|", text, re.M)
    return set(re.findall(r"`([^`]+)`", " ".join(first_cells)))


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_current(page):
    assert (ROOT / "docs" / page).read_text(encoding="utf-8") == PAGES[page](), "run make docs"


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_and_commands_exist(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
    commands = typer.main.get_command(app).commands
    for name, rest in re.findall(r"(?:^|`)sae ([a-z]+)([^`#\n]*)", text, re.M):
        known = {"--help"} | {flag for parameter in commands[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[a-z-]+", rest)) <= known, f"sae {name}{rest}"


@pytest.fixture(scope="module")
def tutorial_releases(tmp_path_factory):
    """The folder of the two releases that the tutorial makes."""
    folder = tmp_path_factory.mktemp("tutorial")
    assert "identical" in follow("".join(blocks("tutorial.md", "sh")), folder)
    return folder / "towns/published/jobless/2024"


def test_the_tutorial(tutorial_releases):
    first, second = (
        pd.read_csv(tutorial_releases / name / "estimates.csv")
        .query("measure == 'jobless_count'")
        .set_index("name")
        for name in ("r001", "r002")
    )
    assert set(first.index[first.method.str.contains("synthetic")]) == {"Elm", "Oak"}
    assert list(second.estimate[["North", "South"]]) == [4400, 7200]


def test_the_manual_explains_all_of_a_release(tutorial_releases):
    release = tutorial_releases / "r002"
    rows = pd.read_csv(release / "estimates.csv")
    manifest = json.loads((release / "manifest.json").read_text(encoding="utf-8"))
    files = [path.name for path in release.iterdir()]
    assert {*files, *rows.columns, *manifest} <= terms_explained("releases.md")
    flags = rows["flags"].dropna().str.split(";").explode()
    assert {*rows.method, *flags} <= terms_explained("meanings.md")


def test_the_rows_that_the_manual_quotes_are_the_tutorials(tutorial_releases):
    rates = pd.read_csv(tutorial_releases / "r001/estimates.csv").query("measure == 'jobless_rate'")
    rates = rates.set_index("name").fillna({"flags": ""})
    text = (ROOT / "docs/releases.md").read_text(encoding="utf-8")
    for name in ("Dogwood", "Oak", "North"):
        (line,) = re.findall(rf"^\| {name} \|(.*)\|$", text, re.M)
        *figures, method, flags = [cell.strip(" `") for cell in line.split("|")]
        expected = rates.loc[name, ["estimate", "se", "lower", "upper", "direct", "direct_se"]].astype(float)
        np.testing.assert_allclose(pd.to_numeric(figures), expected, atol=0.0005)
        assert [method, flags] == list(rates.loc[name, ["method", "flags"]])


def test_the_readme_on_real_files(shared, tmp_path, monkeypatch):
    """A local server has the files. ``sae ui`` never returns, and has tests of its own."""
    key, start, *lines, last = blocks("README.md", "sh")[1].splitlines()[1:]
    assert (key, last) == ("export CENSUS_API_KEY=...", "sae ui")
    monkeypatch.setenv("CENSUS_API_KEY", "made-up")
    follow(start, tmp_path)
    monkeypatch.chdir(tmp_path / "my-project")

    def answer(address):
        """The only real boundaries at hand are those of 2018."""
        return agency_server.answer(shared, address.replace("GENZ2024/shp/cb_2024", "GENZ2018/shp/cb_2018"))

    with web_server(answer) as (address, _):
        for service in SERVICES:
            monkeypatch.setenv(service.mirror_variable, address)
        for line in [*lines, *blocks("commands.md", "sh")[0].splitlines()]:
            result = sae(*shlex.split(line, comments=True)[1:])
            assert result.status == 0, result.err
    assert "intercept" in result.out
    release = Path("published/poverty/2024/r001")
    counties = pd.read_csv(release / "estimates.csv").query(
        "level == 'county' and measure == 'poor_children'"
    )
    assert (len(counties), counties.estimate.sum()) == (3_144, 8_485_118)
    assert "The boundaries are from geography/" in (release / "report.html").read_text(encoding="utf-8")


def test_the_command_and_the_library_examples_agree(tmp_path):
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.uniform(0.1, 3, (30, 4)), columns=["y", "y_se", "x1", "x2"])
    frame.rename_axis("county").to_csv(tmp_path / "areas.csv")
    names = {"frame": frame}
    exec(blocks("api.md", "python")[0], names)
    (command,) = [block for block in blocks("commands.md", "sh") if block.startswith("sae fit")]
    printed = re.findall(r'"estimate": (.*),', follow(command, tmp_path))
    np.testing.assert_allclose(list(map(float, printed)), names["fit"].estimate)
