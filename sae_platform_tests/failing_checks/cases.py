"""Building a small year once, and running one check on it with and without a fault."""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project, programs_of
from sae_platform.simulation import draw_nation
from sae_platform.warehouse import Table


def scaled(column, factor):
    """A fault that multiplies a whole column."""
    return lambda rows: rows.assign(**{column: rows[column] * factor})


def one_row(column, change):
    """A fault in the second row. ``change`` is the new value, or a function of the old one."""

    def spoil(rows):
        new = change(rows[column]) if callable(change) else change
        return rows.assign(**{column: rows[column].mask(rows.index == rows.index[1], new)})

    return spoil


class Year:
    """A program's year under some settings. ``counties`` and ``households`` size the simulated nation."""

    def __init__(self, program, *overrides, make=None, year=None, counties=40, households=4000):
        self.program = program
        self.overrides = overrides
        self._make = make
        self._year = year
        self._size = counties, households
        self._plan = None

    def staged(self, tmp_path_factory):
        """The year's plan, with every table in staging."""
        if self._plan is None:
            root = tmp_path_factory.mktemp(self.program) / "project"
            if self._make:
                self._make(root)
            else:
                nation = draw_nation(*self._size, seed=1)
                simulate(root, nation, PROGRAMS[self.program])
                self._year = self._year or nation.year
            plan = self.plan_in(root)
            if stopped := building.rehearse(plan):
                pytest.fail(building.failures(building.staged(plan, stopped)))
            self._plan = plan
        return self._plan

    def plan_in(self, root):
        project = load_project(root, self.overrides)
        plan = Plan(project, programs_of(project)[self.program], self._year)
        plan.require_inputs()
        return plan


def _find(plan, name, changed=()):
    """Every table has the checks of its contract, so the one on a ``changed`` table is preferred."""
    found = [(step, each) for step in plan.steps for each in building.audits(step) if each.name == name]
    assert found, f"{plan} has no check {name} under these settings."
    return next((pair for pair in found if pair[1].table in changed), found[0])


def _arguments(plan, step):
    values = plan.arguments(step)
    for name in [*plan.upstream(step), *step.tables]:
        store = plan.store.staging if plan.store.staging.record(name) else plan.store
        values[name] = store.table(name)
    return values


def _altered(values, changes, shown_on, folder):
    """The same arguments after some changes. A table is changed as a data frame."""
    if callable(changes):
        changes = {shown_on: changes}
    values = dict(values)
    folder.mkdir()
    for name, change in (changes or {}).items():
        old = values.get(name)
        new = change(old.frame() if isinstance(old, Table) else old)
        if isinstance(new, pd.DataFrame):
            new.to_parquet(folder / name, index=False)
            new = Table(folder / name)
        values[name] = new
    return values


@dataclass(frozen=True)
class Case:
    """A check, and a fault that it must find. The package's docstring describes the fields."""

    year: Year
    check: str
    fault: Callable | dict[str, Callable] | None = None
    files: Callable[[Path], object] | None = None
    sound: Callable | dict[str, Callable] | None = None
    says: str = ""

    def results(self, tmp_path_factory):
        """The check's result on the sound year, and on the spoilt one."""
        plan = self.year.staged(tmp_path_factory)
        folder = tmp_path_factory.mktemp("case")
        step, audit = _find(plan, self.check, self.fault if isinstance(self.fault, dict) else ())
        sound = _altered(_arguments(plan, step), self.sound, audit.table, folder / "sound")
        if self.files:
            return audit.run(sound), self._built_again(plan, folder / "project")
        return audit.run(sound), audit.run(_altered(sound, self.fault, audit.table, folder / "spoilt"))

    def _built_again(self, sound_plan, root):
        shutil.copytree(sound_plan.project.root, root, symlinks=True)
        self.files(root)
        plan = self.year.plan_in(root)
        plan.store.clear_staging()
        step, _ = _find(plan, self.check)
        for earlier in plan.steps[: plan.steps.index(step)]:
            stopped = building.failures(building.stage(plan, earlier))
            assert not stopped, f"The run stops before it reaches {self.check}. {stopped}"
        results = [each for record in building.stage(plan, step).values() for each in record.checks]
        return next(each for each in results if each.name == self.check)


def each_of(cases):
    """The test of some cases."""

    @pytest.mark.parametrize("case", cases, ids=lambda case: case.check)
    def test(case, tmp_path_factory):
        sound, spoilt = case.results(tmp_path_factory)
        assert sound.passed, f"It does not pass on the sound year: {sound.not_tested or sound.faults}"
        assert spoilt.failed, f"It does not fail on the spoilt year. {spoilt.not_tested or ''}"
        assert case.says in " ".join(spoilt.faults), spoilt.faults

    return test
