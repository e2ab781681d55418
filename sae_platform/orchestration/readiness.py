"""Whether the files that were found hold what a year needs, judged without running it."""

import re
from collections.abc import Iterator
from functools import lru_cache

import pandas as pd
import pyarrow as pa

from sae_platform import files
from sae_platform.errors import InputError, listing
from sae_platform.geography import state_of
from sae_platform.sources.areas import AREA, OTHER, AreaColumns, is_wanted
from sae_platform.sources.decoder import Location, head_text, open_table

from . import building
from .input_file import Input
from .plan import Plan

# A larger file takes too long to read for a mere look at a year, and is left to the run.
MOST_BYTES_READ = 32 * 2**20
# Status and backfills try every year that might be ready, so only files this small are worth the wait.
MOST_BYTES_TRIED = 100_000


@lru_cache(maxsize=256)
def _years_with_rows(where: Location, _stamp: tuple[int, ...]) -> frozenset[int]:
    """The years in a file's column ``year``; none if it has no such column. It is read once for all years."""
    if where.path.stat().st_size > MOST_BYTES_READ or "year" not in head_text(where):
        return frozenset()
    texts: set[str] = set()
    try:
        for cells in open_table(where, ["year"], confidential=True, keep_totals=True).runs(["year"], []):
            texts.update(cells.text("year"))
    except InputError:
        return frozenset()  # the file's own reader will say what is wrong with it
    # A spreadsheet may have written 2,015 or 2015.0.
    digits = {re.sub(r"\.0{1,2}$|\D", "", text) for text in texts} - {""}
    if any(len(text) != 4 for text in digits):
        return frozenset()  # periods such as 2019-20 are for that reader to judge
    return frozenset(map(int, digits))


@lru_cache(maxsize=256)
def _states_with_rows(where: Location, _stamp: tuple[int, ...]) -> frozenset[str]:
    """The states that a file has a row for, or a county's row; none if its codes do not tell."""
    if where.path.stat().st_size > MOST_BYTES_READ:
        return frozenset()
    geoids: set[str] = set()
    try:
        reader = open_table(where, [AREA])
        area = AreaColumns.of(reader)
        # One column of figures is enough to tell rows of data from rows of labels.
        figures = [name for name in reader.header if re.search(r"\d{3}e?$|vd\d\d|^estimate$", name)]
        keep = (area.key, lambda text: text != "" and is_wanted(text)) if area.full else None
        for cells in reader.runs(area.names, figures[:1], keep):
            geoids.update(area.geoids(cells))
    except InputError:
        return frozenset()
    return frozenset(map(state_of, geoids - {OTHER}))


def _files(plan: Plan) -> list[tuple[Input, Location]]:
    return [(found.input, where) for found in plan.resolutions() for where in found.files]


def _states_lacking(plan: Plan) -> Iterator[str]:
    for wanted, where in _files(plan):
        if wanted.has_every_state:
            states = _states_with_rows(where, files.stamp(where.path))
            lacking = plan.geography.states_without(states)
            if states and lacking:
                yield f"{wanted.name} has no rows for state {listing(lacking, 3)} (see geography.states)"


def year_lacking(plan: Plan) -> Iterator[str]:
    """A phrase for each file of many years that does not reach this one. Every input has been found."""
    for wanted, where in _files(plan):
        if wanted.has_rows_by_year:
            years = _years_with_rows(where, files.stamp(where.path))
            if years and plan.year not in years:
                yield f"{wanted.name} has no rows for the year, in {where}"
    if plan.program.shortfalls is not None:
        values = {name: value for step in plan.steps for name, value in plan.arguments(step).items()}
        yield from plan.program.shortfalls(values)


def shortfalls(plan: Plan) -> list[str]:
    """A phrase for each thing that the year needs and its files lack. Every input has been found."""
    return [*_states_lacking(plan), *year_lacking(plan)]


def read_through(plan: Plan, most_bytes: int = MOST_BYTES_READ) -> list[str]:
    """Try the steps that read only files, of up to some size, and store nothing. A refusal is raised.

    Returns the stand-ins that those steps declare, with those of any step that is already built.
    """
    stand_ins = building.stand_ins(plan)
    for step in plan.steps:
        if plan.upstream(step):
            continue
        inputs = [where for name in plan.input_names(step) for where in plan.resolution(name).files]
        size = sum(path.stat().st_size for path in {where.path for where in inputs})
        if size > most_bytes or plan.is_built(step, plan.store):
            continue
        output = step.build(plan.arguments(step))
        for rows in output.tables:
            if not isinstance(rows, pd.DataFrame | pa.Table):
                for _ in rows:  # a large table is read only as its batches are asked for
                    pass
        stand_ins.extend(output.stand_ins)
        stand_ins.extend(building.inherited_stand_ins(plan, step))
    return list(dict.fromkeys(stand_ins))
