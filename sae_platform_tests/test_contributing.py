"""The program that CONTRIBUTING.md walks through works as it is written there."""

import importlib
import re
import shlex
from pathlib import Path

import pandas as pd

from sae_platform.programs import PROGRAMS
from sae_platform_tests.world import sae

GUIDE = Path(__file__).resolve().parents[1] / "CONTRIBUTING.md"


def blocks(language):
    walk = GUIDE.read_text(encoding="utf-8").partition("## Adding a program")[2]
    return re.findall(rf"^```{language}\n(.*?)^```", walk, re.M | re.S)


def test_the_program_is_built_from_the_text_and_publishes(tmp_path, monkeypatch):
    (tmp_path / "visits.py").write_text("\n\n".join(blocks("python")), encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(PROGRAMS, "visits", importlib.import_module("visits").PROGRAM)
    project = tmp_path / "project"
    assert sae("init", project).status == 0
    assert "visits.inputs.counts" in sae("settings", "--project", project).out
    (project / "raw" / "visits.csv").write_text(blocks("csv")[0], encoding="utf-8")

    result = sae(*shlex.split(blocks("sh")[0])[1:], "--project", project)
    assert result.status == 0, result.err
    rows = pd.read_csv(project / "published/visits/2024/r001/estimates.csv").set_index("geoid")
    assert rows.estimate.to_dict() == {10: 1000, 10001: 125, 10003: 500, 10005: 375}
    assert list(rows["flags"].fillna("")) == ["", "moved_far", "moved_far", "moved_far"]
    assert rows.name[10] == "Delaware"
