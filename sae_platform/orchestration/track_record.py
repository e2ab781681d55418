"""Scoring a program over several years, by its releases or by replays."""

import shutil
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from sae_platform.errors import InputError, MissingInputError, RunError, explain
from sae_platform.sources import yardsticks
from sae_platform.warehouse import Table

from .evaluating import Comparison, Estimates, compare, yardstick
from .plan import Plan
from .rebuilding import scratch_folder
from .replaying import replay


@dataclass
class TrackRecord:
    """The years that were scored, and what stopped each of the others."""

    scored: list[Comparison] = field(default_factory=list)
    errors: dict[int, InputError | RunError] = field(default_factory=dict)

    @property
    def not_scored(self) -> dict[int, str]:
        """Why each of those years was not scored."""
        return {year: explain(error) for year, error in self.errors.items()}

    @property
    def failed(self) -> list[int]:
        """Those that had all their files, and still could not be scored."""
        return [year for year, error in self.errors.items() if not isinstance(error, MissingInputError)]

    def rows(self) -> pd.DataFrame:
        """The compared figures of all the years."""
        return pd.concat([found.rows for found in self.scored], ignore_index=True)


def _require_a_yardstick_each(plans: Sequence[Plan], against: str | None) -> None:
    """One year's figures must not be taken for the truth of other years."""
    found = []
    for plan in plans:
        with suppress(MissingInputError):  # that year is reported in its turn
            found.append(yardstick(plan, against))
    for where in dict.fromkeys(found):
        if found.count(where) > 1 and not yardsticks.has_many_years(where, plans[0].settings.own_codes):
            raise InputError(
                f"{where} has the figures of one year, so it cannot score several. Give it a column year, or "
                "name a file for each year, as in --against truth_{year}.csv."
            )


def of_releases(plans: Sequence[Plan], against: str | None) -> TrackRecord:
    """Score each year's current release."""
    _require_a_yardstick_each(plans, against)
    record = TrackRecord()
    for plan in plans:
        try:
            estimates = Estimates.of_release(plan, plan.shelf.newest())
            record.scored.append(compare(plan, estimates, yardstick(plan, against)))
        except (InputError, RunError) as error:
            record.errors[plan.year] = error
    return record


def of_replays(
    plans: Sequence[Plan], against: str | None, announce: Callable[[str], None], *, from_folder: bool
) -> TrackRecord:
    """Replay each year in order, and score it. A year that builds on the last builds on its replay."""
    _require_a_yardstick_each(plans, against)
    record = TrackRecord()
    replayed: dict[int, Path] = {}
    with scratch_folder(plans[0].project, "replay") as scratch:
        for plan in plans:
            announce(str(plan.year))
            try:
                where = yardstick(plan, against)
                answer = None if yardsticks.has_many_years(where, plan.settings.own_codes) else where
                done = replay(plan, scratch / "warehouse", replayed, answer, from_folder=from_folder)
                tables = done.plan.store.staging
                replayed[plan.year] = scratch / f"{plan.year}.parquet"
                shutil.copyfile(tables.table("release").path, replayed[plan.year])
                last_year = Table(replayed[plan.year - 1]).frame() if plan.year - 1 in replayed else None
                estimates = Estimates("replay", done.estimates(), tables, done.notes)
                record.scored.append(compare(plan, estimates, where, last_year))
            except (InputError, RunError) as error:
                record.errors[plan.year] = error
    return record
