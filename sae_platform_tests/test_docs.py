"""The manual's commands run, its links lead somewhere, and its generated pages are current."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer.main

from docs.generate import PAGES
from sae_platform.cli import app
from sae_platform_tests.docs import ROOT, blocks
from sae_platform_tests.world import sae

MANUAL = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def follow(script, folder):
    """Run shell lines as a reader would, with sae on the path."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("page", PAGES)
def test_a_generated_page_is_current(page):
    assert (ROOT / "docs" / page).read_text(encoding="utf-8") == PAGES[page](), "run make docs"


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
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


def test_the_tutorial(tmp_path):
    assert "identical" in follow("".join(blocks("tutorial.md", "sh")), tmp_path)
    first, second = (
        pd.read_csv(tmp_path / "towns/published/jobless/2024" / name / "estimates.csv")
        .query("measure == 'jobless_count'")
        .set_index("name")
        for name in ("r001", "r002")
    )
    assert set(first.index[first.method.str.contains("synthetic")]) == {"Elm", "Oak"}
    assert list(second.estimate[["North", "South"]]) == [4400, 7200]


def test_the_readme_on_real_files(shared, tmp_path, monkeypatch):
    """``sae ui`` never returns, and has tests of its own."""
    start, *lines, last = blocks("README.md", "sh")[1].splitlines()[1:]
    assert last == "sae ui"
    follow(start, tmp_path)
    monkeypatch.chdir(tmp_path / "my-project")
    for name in ("acs", "decennial", "geography", "irs", "saipe", "snap/cntysnap.csv"):
        Path("raw", Path(name).name).symlink_to(shared / "data" / name)
    for line in [*lines, *blocks("commands.md", "sh")[0].splitlines()]:
        result = sae(*shlex.split(line, comments=True)[1:])
        assert result.status == 0, result.err
    assert "intercept" in result.out and Path("published/poverty/2016/r001/report.html").exists()


def test_the_command_and_the_library_examples_agree(tmp_path):
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.uniform(0.1, 3, (30, 4)), columns=["y", "y_se", "x1", "x2"])
    frame.rename_axis("county").to_csv(tmp_path / "areas.csv")
    names = {"frame": frame}
    exec(blocks("commands.md", "python")[0], names)
    (command,) = [block for block in blocks("commands.md", "sh") if block.startswith("sae fit")]
    printed = re.findall(r'"estimate": (.*),', follow(command, tmp_path))
    np.testing.assert_allclose(list(map(float, printed)), names["fit"].estimate)
