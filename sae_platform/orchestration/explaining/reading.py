"""The input files of a release, and what was read from them for one area."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sae_platform.geography import is_county, state_of
from sae_platform.orchestration.plan import CROSSWALK
from sae_platform.orchestration.step import Step
from sae_platform.releases import Manifest
from sae_platform.sources.decoder import tracing
from sae_platform.warehouse import Contract

from .case import Case
from .respondents import too_few

# The columns by which a table's row can name an area.
_AREA_COLUMNS = ("geoid", "home", "work")


def _files_of(case: Case, step: Step) -> list[str]:
    return [name for name in case.tables.plan.input_names(step) if name != CROSSWALK.name]


def _reading_steps(case: Case) -> list[Step]:
    """The steps that turn files into tables."""
    plan = case.tables.plan
    return [
        step
        for step in plan.steps[:-1]
        if _files_of(case, step) and (step.name.startswith("raw_") or not plan.upstream(step))
    ]


def _is_confidential(step: Step) -> bool:
    return any(contract.confidential for contract in step.contracts)


def input_files(case: Case, manifest: Manifest, *, with_rows: bool) -> list[dict[str, Any]]:
    """Each file with its hash, and the rows of it that name the area.

    The files are read again to find those, so they are the very rows that the readers took for the area's.
    """
    plan = case.tables.plan
    steps = _reading_steps(case)
    confidential = {name for step in steps if _is_confidential(step) for name in _files_of(case, step)}
    with tracing.rows_of(case.codes) as traced:
        for step in steps:
            if with_rows and not _is_confidential(step):
                tables = {name: case.table(name) for name in plan.upstream(step)}
                step.build(plan.arguments(step) | tables)
    descriptions = {wanted.name: wanted.description for wanted in (*plan.program.inputs, CROSSWALK)}
    files = []
    for record in manifest.inputs:
        is_confidential = record.name in confidential or record.file in traced.confidential
        places = [
            {"part": part, "rows": sorted(rows)}
            for (file, part), rows in traced.rows.items()
            if file == record.file and record.part in (None, part) and not is_confidential
        ]
        about = {"description": descriptions.get(record.name, ""), "confidential": is_confidential}
        files.append(record.model_dump() | about | {"places": places})
    return files


def _area_rows(case: Case, contracts: list[Contract]) -> Iterator[dict[str, Any]]:
    """The area's rows of each table that is not confidential, without any replicates."""
    for contract in contracts:
        keys = [name for name in _AREA_COLUMNS if name in contract.names]
        if contract.confidential or not keys:
            continue
        rows = case.frame(contract.name)
        rows = rows[rows[keys].isin(case.codes).any(axis=1)]
        if rows.empty:
            continue
        columns = [column for column in contract.columns if not column.numbered]
        yield {
            "table": contract.name,
            "description": contract.description,
            "columns": [{"name": column.name, "description": column.description} for column in columns],
            "rows": rows[[column.name for column in columns]].to_dict("split")["data"],
        }


def values_read(case: Case) -> list[dict[str, Any]]:
    """The area's rows of the tables that the input files became, each with the inputs that it is from."""
    return [
        table
        | {"inputs": [name for name in _files_of(case, step) if case.tables.plan.resolution(name).files]}
        for step in _reading_steps(case)
        for table in _area_rows(case, list(step.contracts))
    ]


def later_tables(case: Case) -> list[dict[str, Any]]:
    """The area's rows of every other table, for a program that has no account of its own."""
    reading = {step.name for step in _reading_steps(case)}
    steps = [step for step in case.tables.plan.steps[:-1] if step.name not in reading]
    return [table | {"inputs": []} for step in steps for table in _area_rows(case, list(step.contracts))]


def has_too_few_records(case: Case) -> bool:
    """Whether some confidential table has so few records for the area that its other rows could show them."""
    for step in case.tables.plan.steps:
        for contract in step.contracts:
            if contract.confidential and "geoid" in contract.names:
                rows = case.frame(contract.name)
                records = rows.get("records", pd.Series(1, rows.index)).groupby(rows.geoid).sum()
                counties = records.index[is_county(records.index)]
                if too_few(records, pd.Series(state_of(counties), counties)).intersection(case.codes):
                    return True
    return False
