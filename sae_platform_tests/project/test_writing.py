"""The sae.toml that is written today, and those that earlier versions wrote."""

import re
import tarfile
import tomllib
from pathlib import Path

import pytest

from sae_platform.programs import PROGRAMS, load_project
from sae_platform.project import Project, ProjectSettings
from sae_platform.project.settings import flatten
from sae_platform.project.writing import add_programs, write_project
from sae_platform_tests.world import sae

STORED = Path(__file__).resolve().parents[1] / "stored"
DEFAULT = re.compile(r"^# ([\w.]+ = )", re.M)
INDICATOR = '[indicators.smoking]\nnumerator = "count"\nse = "se"\ndenominator = "size"\n'


def meaning(root, text=None):
    if text is not None:
        (root / "sae.toml").write_text(text)
    project = load_project(root)
    programs = {
        name: (each.affecting_results(), each.inputs, each.schedule, project.years_of(name))
        for name, each in project.programs.items()
    }
    return project.settings.affecting_results(), project.data, programs


@pytest.fixture
def text(tmp_path):
    assert sae("init", tmp_path).status == 0
    return (tmp_path / "sae.toml").read_text()


def test_init_sets_only_what_must_be_set(text):
    assert list(tomllib.loads(text)) == ["format_version", "first_year", "last_year"]
    assert len(text.splitlines()) < 80


def test_each_default_can_be_uncommented_by_itself(tmp_path, text):
    expected = meaning(tmp_path)
    every = sae("settings", "--project", tmp_path).out
    assert len(DEFAULT.findall(every)) > 300 and len(DEFAULT.findall(text)) > 30
    for whole in (text, every):
        assert meaning(tmp_path, DEFAULT.sub(r"\1", whole)) == expected
    for line in filter(DEFAULT.match, every.splitlines()):
        assert meaning(tmp_path, text + line[2:]) == expected, line


def test_a_key_or_a_table_can_be_added_at_the_end(tmp_path, text):
    (tmp_path / "sae.toml").write_text(text + 'data = "in"\n[poverty]\nacs_period = 5\n' + INDICATOR)
    project = load_project(tmp_path)
    assert project.data.name == "in" and project.programs["poverty"].acs_period == 5
    assert project.indicators == {"smoking"}
    (tmp_path / "sae.toml").write_text(text + "poverty.require_approval = true\n[poverty]\nacs_period = 5\n")
    assert "Put the table's settings together" in sae("status", "--project", tmp_path).err


def test_what_settings_prints_is_the_same_project(tmp_path, text):
    own = "[poverty.inputs.snap]\n2020 = 'a \"b\".csv'\n" + INDICATOR
    expected = meaning(tmp_path, text + own)
    assert meaning(tmp_path, sae("settings", "--project", tmp_path).out) == expected
    assert "housing." not in sae("settings", "labor", "--project", tmp_path).out


def test_the_demos_settings_come_back_as_they_were_written(tmp_path):
    first, *others = wanted = {name: program.simulation.settings for name, program in PROGRAMS.items()}
    top = ProjectSettings(format_version=1, first_year=2024, last_year=2024, programs=[first])
    write_project(Project(tmp_path, top, {first: wanted[first]}))
    add_programs(load_project(tmp_path), {name: wanted[name] for name in others})
    assert load_project(tmp_path).programs == wanted
    write_project(load_project(tmp_path))
    assert load_project(tmp_path).programs == wanted


def in_stored_project():
    with tarfile.open(STORED / "format_1.tar.gz") as archive:
        return archive.extractfile("project/sae.toml").read().decode()


@pytest.mark.parametrize("read", [in_stored_project, (STORED / "init_0.1.0.toml").read_text])
def test_a_file_of_the_first_version_keeps_its_meaning(tmp_path, read):
    (tmp_path / "sae.toml").write_text(read())
    written = flatten(tomllib.loads(read()))
    project = load_project(tmp_path)
    programs = {name: each.model_dump(mode="json") for name, each in project.programs.items()}
    today = flatten(project.settings.model_dump(mode="json") | programs)
    assert len(written) > 100 and {name: today[name] for name in written} == written
    assert list(project.programs) == list(PROGRAMS)
    years = range(written["first_year"], written["last_year"] + 1)
    assert {project.years_of(name) for name in PROGRAMS} == {years}
