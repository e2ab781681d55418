"""Estimating a past year again with today's methods, from only what was known then. Nothing is stored."""

import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sae_platform.errors import InputError, MissingInputError, RunError, listing
from sae_platform.files import file_hash
from sae_platform.geography import is_county
from sae_platform.releases import Release, Shelf
from sae_platform.releases.table import last_years
from sae_platform.sources.dating import dating_of
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Contract

from . import building
from .input_file import Input
from .plan import Plan
from .rebuilding import kept_inputs
from .step import Step


@dataclass(frozen=True)
class Replay:
    """A year that was built in a scratch warehouse. ``notes`` say what it was and was not given."""

    plan: Plan
    notes: list[str]

    def estimates(self) -> pd.DataFrame:
        """What would have been published."""
        return self.plan.store.staging.table("release").frame()


def _first_release(shelf: Shelf) -> Release | None:
    """The earliest release that was not withdrawn. A later one may rest on revisions."""
    standing = [release for release in shelf.releases() if not release.withdrawal]
    if not standing:
        return None
    standing[0].require_intact()
    return standing[0]


def dating_column(contract: Contract) -> str | None:
    """The column of a table's key that says which year or month a row describes, if it has one."""
    for name in contract.key:
        if name in ("year", "period") or name.endswith("_year"):
            return name
    return None


def _has_dated_rows(plan: Plan, name: str) -> bool:
    readers = [step for step in plan.steps if name in step.needs and step.name.startswith("raw_")]
    return any(dating_column(contract) for step in readers for contract in step.contracts)


class _Knowledge:
    """Chooses the files that a replayed year is given, and keeps a note of each choice."""

    def __init__(
        self, today: Plan, replayed: Mapping[int, Path], answer: Location | None, *, from_folder: bool
    ) -> None:
        self.today = today
        self.answer = answer
        self.replayed = replayed
        self.notes: list[str] = []
        self.kept: dict[str, list[Location]] = {}
        first = None if from_folder else _first_release(today.shelf)
        if first is not None:
            # An input that was looked for and not found had not come yet, so it stays absent.
            self.kept = {name: [] for name in first.manifest.sought_inputs or ()}
            self.kept |= kept_inputs(today.project, first.manifest)
            self.notes.append(f"The inputs are those of its first release, {first.name}.")

    def files(self, wanted: Input) -> list[Location]:
        """One input's files."""
        if wanted.release_of:
            return self._release(wanted, wanted.release_of)
        return self._without_later(wanted, self._without_answer(wanted, self._found(wanted)))

    def _found(self, wanted: Input) -> list[Location]:
        chosen = self.today.settings.chosen_file(wanted.name, self.today.year)
        kept = self.kept.get(wanted.name)
        if kept is not None and not self._names_another(chosen, kept):
            return kept
        found = self.today.resolution(wanted.name)
        if found.state == "missing":
            raise MissingInputError(found.problem)
        if found.problem:
            raise InputError(found.problem)
        return found.sources

    def _names_another(self, chosen: str | None, kept: list[Location]) -> bool:
        """Whether the settings now name a file that the release did not have."""
        if not chosen:
            return False
        return self.today.search.folder.locate(chosen).name not in [where.name for where in kept]

    def _release(self, wanted: Input, program: str) -> list[Location]:
        year = self.today.year - wanted.years_before
        if program == self.today.program.name and year in self.replayed:
            return [Location(self.replayed[year], f"the replay of {program} {year}")]
        if wanted.name in self.kept:
            return self.kept[wanted.name]
        first = _first_release(Shelf(self.today.project, program, year))
        if first is not None:
            return [Location(first.folder / "estimates.parquet", f"{program} {year} {first.name}")]
        if wanted.optional:
            return []
        raise MissingInputError(f"{program} {year} has no release. {wanted.source}")

    def _without_answer(self, wanted: Input, files: list[Location]) -> list[Location]:
        if self.answer is None:
            return files
        others = [where for where in files if file_hash(where.path) != file_hash(self.answer.path)]
        if len(others) == len(files):
            return files
        if not wanted.optional:
            raise InputError(
                f"{self.answer} is the input {wanted.name}, so it cannot also judge {self.today}."
            )
        self.notes.append("It is not given the file that it is scored against.")
        return others

    def _without_later(self, wanted: Input, files: list[Location]) -> list[Location]:
        """Leave out the files that are named after a later year, if the program can do without them."""
        later = [where for where in files if max(dating_of(where).years, default=0) > self.today.year]
        if not later:
            return files
        names = listing(dict.fromkeys(where.name for where in later), 3)
        if _has_dated_rows(self.today, wanted.name):
            self.notes.append(
                f"It is given {names} only up to the year, but those figures may be later revisions."
            )
            return files
        if wanted.optional:
            self.notes.append(f"It is not given {names}, which came later.")
            return [where for where in files if where not in later]
        self.notes.append(f"It cannot do without {names}, although that came later.")
        return files


def _withhold(plan: Plan, step: Step) -> None:
    """Take later years, and the year's own answers, out of a step's tables before another step reads them."""
    staging = plan.store.staging
    records = building.staged(plan, step)
    for contract in step.contracts:
        column = dating_column(contract)
        if column is None:
            continue
        rows = staging.table(contract.name).frame()
        years = last_years(rows[column])
        is_unknown = years > plan.year
        if contract.name in plan.program.answers:
            is_answer = plan.program.answers[contract.name](rows)
            is_unknown |= is_answer & (years == plan.year) & is_county(rows.geoid)
        if is_unknown.any():
            table = staging.write(contract, rows[~is_unknown])
            record = records[contract.name].model_copy(update={"sha256": file_hash(table.path)})
            staging.write_record(contract.name, record)


def replay(
    today: Plan,
    scratch: Path,
    replayed: Mapping[int, Path],
    answer: Location | None = None,
    *,
    from_folder: bool = False,
) -> Replay:
    """Build a year in an empty warehouse, as far as the table of its release.

    Parameters
    ----------
    today : the year as a run would plan it
    scratch : the folder for that warehouse. What it holds is removed first.
    replayed : the release's table for each year that has been replayed, for a year that builds on the last
    answer : the file that the year is to be scored against, if it has only that year's figures
    from_folder : whether to read the data folder even if the year has a release with archived inputs
    """
    knowledge = _Knowledge(today, replayed, answer, from_folder=from_folder)
    given = {wanted.name: knowledge.files(wanted) for wanted in today.inputs()}
    given = {name: files for name, files in given.items() if files}
    shutil.rmtree(scratch, ignore_errors=True)
    plan = Plan(today.project, today.program, today.year, given=given, warehouse=scratch)
    for step in plan.steps:
        if failed := building.failures(building.stage(plan, step)):
            raise RunError(failed)
        if step.name.startswith("raw_"):
            _withhold(plan, step)
    return Replay(plan, [*knowledge.notes, *building.stand_ins(plan)])
