"""What the UI shows of a table."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import dagster as dg
import pyarrow.parquet as pq

from sae_platform.releases import Release
from sae_platform.releases.manifest import causes_in_words
from sae_platform.releases.pictures import Picture
from sae_platform.releases.report import show
from sae_platform.releases.table import SIMULATED
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.records import CheckResult, Record

_PREVIEW_ROWS = 10
_PREVIEW_COLUMNS = 16


def plain(text: str) -> str:
    """Text that Markdown will show as it is."""
    return re.sub(r"[^\w ]|_", lambda match: f"&#{ord(match[0])};", text)


def schema(contract: Contract) -> dg.TableSchema:
    """A contract's columns."""
    return dg.TableSchema(
        [
            dg.TableColumn(
                f"{column.name}_<n>" if column.numbered else column.name,
                column.kind,
                column.description + (f" ({column.unit})" if column.unit else ""),
                dg.TableColumnConstraints(nullable=column.optional, unique=contract.key == (column.name,)),
            )
            for column in contract.columns
        ]
    )


def _preview(table: Table) -> str:
    columns = table.columns[:_PREVIEW_COLUMNS]
    with pq.ParquetFile(table.path) as file:
        first = next(file.iter_batches(_PREVIEW_ROWS, columns=columns), None)
    rows = [
        [
            str(value) if isinstance(value, bool) or name == "year" else show(value)
            for name, value in row.items()
        ]
        for row in (first.to_pylist() if first else [])
    ]
    lines = [map(plain, columns), ["---"] * len(columns), *(map(plain, row) for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _bullets(items: Sequence[str]) -> dg.MetadataValue:
    return dg.MetadataValue.md("\n".join(f"- {plain(item)}" for item in items))


def of_table(contract: Contract, table: Table, record: Record, pictures: Sequence[Picture]) -> dict[str, Any]:
    """The metadata of one year. Numbers are what the UI plots across years."""
    metadata: dict[str, Any] = {
        "dagster/row_count": record.rows,
        "dagster/column_schema": schema(contract),
        "path": dg.MetadataValue.path(table.path),
        **record.figures,
    }
    if record.settings["simulated"]:
        metadata["simulated"] = SIMULATED
    if record.inputs:
        metadata["inputs"] = _bullets(
            [f"{each.name}: {each.file}, SHA-256 {each.sha256}" for each in record.inputs]
        )
    if record.notes:
        metadata["notes"] = _bullets(record.notes)
    if not contract.confidential:
        metadata["preview"] = dg.MetadataValue.md(_preview(table))
    for picture in pictures:
        metadata[picture.title] = dg.MetadataValue.md(
            f"![{picture.title}]({picture.data_uri()})\n\n{picture.caption}"
        )
    return metadata


def of_release(release: Release) -> dict[str, Any]:
    """What the last asset adds."""
    name = f"{release.name} (waiting for approval)" if release.is_waiting else release.name
    metadata = {"release": name, "report": dg.MetadataValue.path(release.folder / "report.html")}
    manifest = release.manifest
    if manifest.made_by:
        metadata["made by"] = manifest.made_by
    if manifest.reason:
        metadata["reason"] = manifest.reason
    if manifest.revises:
        about = [causes_in_words(manifest.causes), *manifest.revision_notes, *manifest.changes]
        metadata[f"since {manifest.revises}"] = _bullets(about)
    if manifest.stand_ins:
        metadata["provisional"] = _bullets(manifest.stand_ins)
    return metadata


def of_untested(results: Sequence[CheckResult]) -> dict[str, Any]:
    """Why some of a table's checks were not tested. Dagster has no place for that on the check itself."""
    reasons = [f"{result.name}: {result.not_tested}" for result in results if result.not_tested]
    return {"not tested": _bullets(reasons)} if reasons else {}


def untested_outputs(program: str, results: Sequence[CheckResult]) -> Iterator[dg.Output[None]]:
    """A step must have an output for each check, even one without a result. The run's log has the reason."""
    for result in results:
        if result.not_tested:
            name = dg.AssetCheckSpec(result.name, asset=[program, result.table]).get_python_identifier()
            yield dg.Output(None, name, metadata={"not tested": result.not_tested})


def of_checks(program: str, results: Sequence[CheckResult]) -> list[dg.AssetCheckResult]:
    """The results of the checks that tested something. Dagster shows any other in grey, as skipped."""
    return [_of_check(program, result) for result in results if not result.not_tested]


def _of_check(program: str, result: CheckResult) -> dg.AssetCheckResult:
    return dg.AssetCheckResult(
        passed=result.passed,
        asset_key=dg.AssetKey([program, result.table]),
        check_name=result.name,
        severity=dg.AssetCheckSeverity.ERROR if result.blocking else dg.AssetCheckSeverity.WARN,
        metadata={"faults": result.count} | ({"found": "; ".join(result.faults)} if result.faults else {}),
    )
