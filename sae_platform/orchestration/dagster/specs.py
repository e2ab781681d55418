"""What the UI says of an asset before it is built: its kinds, owners, code and columns' lineage."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dagster as dg

from sae_platform.orchestration import Step
from sae_platform.warehouse.sql import sql_folder

from ..code_versions.tools import Tools, as_written, tools_of
from ..plan import Plan
from .metadata import plain


def _kinds(tools: Tools) -> set[str]:
    """Every table is a Parquet file. The SQL that only checks a table does not count."""
    kinds = {"parquet"}
    if tools.has_duckdb:
        kinds |= {"duckdb", "sql"}
    if tools.has_pandas:
        kinds.add("pandas")
    return kinds


def _function_link(function: Callable[..., Any], label: str) -> Iterator[dg.LocalFileCodeReference]:
    """Where a function is written. One that was typed at a prompt has no link."""
    code = getattr(as_written(function), "__code__", None)
    if code is not None and Path(code.co_filename).is_file():
        path = Path(code.co_filename).resolve()
        yield dg.LocalFileCodeReference(file_path=str(path), line_number=code.co_firstlineno, label=label)


def _links(plan: Plan, step: Step, table: str, tools: Tools) -> list[dg.LocalFileCodeReference]:
    """The step's function and its queries, and then the table's checks and theirs."""

    def query_link(path: Path, after: str = "") -> dg.LocalFileCodeReference:
        name = path.relative_to(sql_folder()).as_posix() if path.is_relative_to(sql_folder()) else path.name
        return dg.LocalFileCodeReference(file_path=str(path), line_number=1, label=name + after)

    code = plan.code(step)
    own_queries = sorted(path for path in code.data if path.suffix == ".sql") if tools.has_duckdb else []
    links = list(_function_link(step.build.function, f"step {step.build.name}"))
    links += [query_link(path) for path in [*tools.queries, *own_queries]]
    for check in step.checks:
        if check.parameters[0] == table:
            links += _function_link(check.function, check.name)
    links += [query_link(path, " (check)") for path in code.queries if path not in tools.queries]
    return links


def _column_lineage(plan: Plan, step: Step) -> dict[str, Any]:
    """Dagster's open-source UI does not draw its own entry for this, so there is also a table to read."""
    declared = step.lineage(plan.settings)
    parents = plan.upstream(step)  # the settings may leave an optional table out of the graph
    columns: dict[str, list[dg.TableColumnDep]] = {}
    lines = ["| Column | Made from |", "|---|---|"]
    for column in step.contracts[0].names:
        tables = {table: names for table, names in declared.get(column, {}).items() if table in parents}
        if not tables:
            continue
        columns[column] = [
            dg.TableColumnDep(dg.AssetKey([plan.program.name, table]), name)
            for table, names in tables.items()
            for name in names
        ]
        named = (f"**{plain(table)}**: {plain(', '.join(names))}" for table, names in tables.items())
        lines.append(f"| {plain(column)} | {'; '.join(named)} |")
    return {
        "dagster/column_lineage": dg.TableColumnLineage(columns),
        "column lineage": dg.MetadataValue.md("\n".join(lines)),
    }


def described(plan: Plan, step: Step, specs: list[dg.AssetSpec]) -> list[dg.AssetSpec]:
    """The specs of a step's tables, with all that this module says of them."""
    owners = plan.project.owners_of(plan.program.name)
    tools = tools_of(step)
    result = []
    for spec in specs:
        table = spec.key.path[-1]
        metadata: dict[str, Any] = {}
        if links := _links(plan, step, table, tools):
            metadata["dagster/code_references"] = dg.CodeReferencesMetadataValue(code_references=[*links])
        if table == step.name and step.lineage(plan.settings):
            metadata |= _column_lineage(plan, step)
        result.append(spec.merge_attributes(metadata=metadata, owners=owners, kinds=_kinds(tools)))
    return result
