"""A step's code version must move with all the code that it runs, and with little else."""

import importlib
import json
import os
import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pytest

import sae_platform
from sae_platform.orchestration import Output, building, table_asset
from sae_platform.orchestration.code_versions import data_files, find_code
from sae_platform.orchestration.code_versions.outlines import outline
from sae_platform.orchestration.code_versions.reach import Place
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.project import ProgramSettings
from sae_platform.warehouse import Contract, sql
from sae_platform.warehouse.contracts import GEOID
from sae_platform_tests.upgrades import edited
from sae_platform_tests.world import sae

TABLE = Contract("table", "A table.", ("geoid",), (GEOID,))
# These decide which files, settings and code a step gets. A fingerprint has what they decided.
BOOKKEEPING = {"input_records", "input_names", "resolution", "result_settings", "upstream", "is_built"}
BOOKKEEPING |= {"fingerprint", "code_version", "records"}


@contextmanager
def traced():
    """The package's functions that are run, and the queries that are read, outside the bookkeeping."""
    ran, queries, inside = set(), set(), []

    def note(frame, event, _):
        code = frame.f_code
        if event == "return" and inside and inside[-1] is frame:
            inside.pop()
        module = frame.f_globals.get("__name__", "")
        if event != "call" or inside or not module.startswith("sae_platform."):
            return
        if code.co_name == "<module>" or (".orchestration." in module and code.co_name in BOOKKEEPING):
            inside.append(frame)
        elif not code.co_filename.startswith("<"):
            ran.add((module, code.co_qualname))
            if code is sql.query.__code__:
                queries.add(frame.f_locals["name"])

    threading.setprofile(note)
    sys.setprofile(note)
    try:
        yield ran, queries
    finally:
        sys.setprofile(None)
        threading.setprofile(None)


def assert_all_that_runs_is_covered(plan):
    """Returns the queries that ran."""
    every_query = set()
    for step in plan.steps:
        code = plan.code(step)
        vars(plan).pop("geography", None)
        with traced() as (ran, queries):
            building.stage(plan, step)
        assert (step.build.function.__module__, step.build.function.__code__.co_qualname) in ran
        modules = {place.module for place in code.places}
        missed = [
            (module, name)
            for module, name in sorted(ran)
            if not {Place(module, ".".join(name.split(".")[:end])) for end in (1, 2)} & code.places
            and not (name.startswith("<") and module in modules)  # a lambda within a constant
        ]
        assert not missed, f"{plan} {step.name}"
        assert {sql.sql_folder() / f"{name}.sql" for name in queries} <= set(code.queries)
        every_query |= queries
    return every_query


def test_all_that_poverty_runs_is_covered(world):
    assert "release" in assert_all_that_runs_is_covered(world.plan())


@pytest.mark.study
def test_all_that_the_demo_runs_is_covered(tmp_path):
    assert sae("demo", tmp_path, "--counties", 60, "--households", 6000).status == 0
    shutil.rmtree(tmp_path / "warehouse")
    project = load_project(tmp_path)
    for program in PROGRAMS.values():
        assert_all_that_runs_is_covered(Plan(project, program, project.years[0]))


def versions(world, program="poverty"):
    plan = Plan(load_project(world.root), PROGRAMS[program], 2021)
    return {step.name: plan.code_version(step) for step in plan.steps}


def moved_by(world, module, old, new, program="poverty"):
    before = versions(world, program)
    with edited(module, old, new):
        return {name for name, version in versions(world, program).items() if version != before[name]}


def test_editing_housing_leaves_poverty_alone(world):
    edit = ("programs.housing.release", "yield from unequal_sums(", "yield from list(unequal_sums)(")
    assert moved_by(world, *edit) == set()
    assert moved_by(world, *edit, program="housing") == {"release"}


def test_editing_the_model_leaves_the_raw_steps_alone(world):
    moved = moved_by(world, "estimators.area_level.fay_herriot", "def fay_herriot(", "def fay_herriot(_, ")
    assert "model_estimates" in moved
    assert not [name for name in moved if name.startswith("raw_")]


def test_a_readers_constant_moves_its_step_and_not_the_models(world):
    moved = moved_by(world, "sources.agencies.snap", "year >= 80", "year >= 70")
    assert "raw_snap" in moved and "model_estimates" not in moved


def test_a_method_of_the_settings_counts_for_the_steps_that_use_it(world):
    moved = moved_by(
        world, "programs.poverty.settings", "5 if self.acs_period == 5", "4 if self.acs_period == 5"
    )
    assert "release" in moved and "raw_snap" not in moved


def test_the_report_and_the_commands_count_for_no_step(world):
    assert not moved_by(world, "releases.report", "_MOST_ROWS = 60_000", "_MOST_ROWS = 1")
    assert not moved_by(world, "cli.revisions", "_ROWS_SHOWN = 15", "_ROWS_SHOWN = 1")


def test_a_docstring_counts_only_if_it_is_stored(world):
    assert not moved_by(world, "sources.agencies.snap", "The files that claim", "Those that claim")
    assert moved_by(world, "warehouse.audit", "no two share a key", "keys differ") == set(versions(world))


def test_comments_layout_and_line_ends_do_not_count():
    def hashed(source):
        return outline(source)["definitions"]["f"]["hash"]

    plain = hashed("def f(x):\n    return g(x, 'a')\n")
    assert hashed('# Why.\r\ndef f(x):\r\n  """What."""\r\n  return g(\r\n x, "a",  # How.\r\n)') == plain
    assert len({plain, *(hashed(f"def f(x):\n    return g(x, {each})") for each in ("a", "1", "1.0"))}) == 4


def test_a_query_counts_by_its_statement(tmp_path):
    def hashed(text):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.sql"
        path.write_bytes(text.encode())
        return data_files.content_hash(path, is_query=True)

    assert hashed("SELECT 'a -- b'\nFROM t") == hashed("-- It's so.\r\nSELECT  'a -- b' -- why\r\nFROM t\r\n")
    assert hashed("SELECT 'a -- b'\nFROM t") != hashed("SELECT 'a -- c'\nFROM t")


def version_of(function):
    return find_code(table_asset(TABLE)(function), ProgramSettings, reads_files=False).version()


def scaled(year, factor):
    return Output([year * factor])


def test_what_a_closure_or_a_partial_holds_counts():
    def closure(factor):
        return lambda year: Output([year * factor])

    for make in (closure, lambda factor: partial(scaled, factor=factor)):
        assert version_of(make({"a": [2]})) == version_of(make({"a": [2]})) != version_of(make({"a": [3]}))
        assert version_of(make(sql.identifier)) != version_of(make(sql.literal))


TEAM = {
    "__init__.py": "",
    "steps.py": "from . import registry, rules\n\ndef build(year):\n    from .late import f\n"
    "    return registry.RULES['a'](f(year))\n",
    "registry.py": "RULES = {}\n\ndef rule(function):\n    RULES[function.__name__] = function\n",
    "rules.py": "from .registry import rule\n\n@rule\ndef a(x):\n    return x + 1  # 1st\n",
    "late.py": "from pathlib import Path\n\ndef f(x):\n"
    "    return x * int((Path(__file__).parent / 'data' / 'weight.txt').read_text()) + 1\n",
    "data/weight.txt": "1",
    "unused.py": "x = 1",
}


@pytest.mark.parametrize(
    ("name", "old", "counts"),
    [
        ("rules.py", "+ 1", True),
        ("late.py", "+ 1", True),
        ("data/weight.txt", "1", True),
        ("rules.py", "1st", False),
        ("unused.py", "1", False),
    ],
)
def test_a_teams_own_modules_and_files_count_wherever_they_lie(tmp_path, name, old, counts):
    def version(folder, texts):
        for file, text in texts.items():
            (folder / "our_team" / file).parent.mkdir(parents=True, exist_ok=True)
            (folder / "our_team" / file).write_text(text)
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(folder)
            try:
                return version_of(importlib.import_module("our_team.steps").build)
            finally:
                for module in [each for each in sys.modules if each.startswith("our_team")]:
                    del sys.modules[module]

    changed = TEAM | {name: TEAM[name].replace(old, old.replace("1", "2"))}
    assert (version(tmp_path / "a", TEAM) != version(tmp_path / "site-packages", changed)) == counts


def test_another_process_and_place_give_the_same_versions(world, tmp_path):
    copy = tmp_path / "elsewhere" / "sae_platform"
    shutil.copytree(Path(sae_platform.__file__).parent, copy)
    shutil.copytree(sql.sql_folder(), copy / "_sql", dirs_exist_ok=True)
    script = (
        "import json, pathlib, sys, sae_platform.programs as p, sae_platform.orchestration.plan as q\n"
        "plan = q.Plan(p.load_project(pathlib.Path(sys.argv[1])), p.PROGRAMS['poverty'], 2021)\n"
        "print(json.dumps([p.__file__, {step.name: plan.code_version(step) for step in plan.steps}]))"
    )
    environment = os.environ | {"PYTHONPATH": str(copy.parent), "PYTHONHASHSEED": "7"}
    command = [sys.executable, "-c", script, world.root]
    file, found = json.loads(subprocess.check_output(command, env=environment, cwd=copy.parent))
    assert Path(file).is_relative_to(copy) and found == versions(world)
