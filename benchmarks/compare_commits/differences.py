"""How two builds of one case differ: in their tables, and in their notes, key figures and checks."""

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

TOLERANCE = 1e-9
# A release keeps nine digits, so the least change in a figure can turn the last of them.
_RELEASE_TOLERANCE = 1.1e-8
# Below this part of a column's largest value, a figure is only rounding noise about zero.
_NOISE = 1e-12


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    keys = [name for name in table if not pd.api.types.is_float_dtype(table[name])]
    return table.sort_values(keys, ignore_index=True, kind="stable")


def _is_equal(before: pd.Series, after: pd.Series, tolerance: float) -> np.ndarray:
    if not pd.api.types.is_float_dtype(before):
        return np.asarray((before == after) | (before.isna() & after.isna()))
    largest = before[np.isfinite(before)].abs().max()
    return np.isclose(after, before, rtol=tolerance, atol=_NOISE * np.nan_to_num(largest), equal_nan=True)


def table_differences(before: pd.DataFrame, after: pd.DataFrame, tolerance: float) -> Iterator[str]:
    """A phrase for each column that differs. The order of the rows does not count."""
    if before.dtypes.to_dict() != after.dtypes.to_dict():
        yield f"had the columns {before.dtypes.to_dict()}, and has {after.dtypes.to_dict()}"
        return
    if len(before) != len(after):
        yield f"had {len(before):,} rows, and has {len(after):,}"
        return
    before = _in_order(before)
    after = _in_order(after[before.columns])
    for name in before:
        rows = np.flatnonzero(~_is_equal(before[name], after[name], tolerance))
        if rows.size:
            first = rows[0]
            yield (
                f"{name} differs in {rows.size:,} rows. In that of {before.iloc[first, 0]} it was "
                f"{before[name][first]!r}, and is {after[name][first]!r}"
            )


def _statements(folder: Path) -> set[str]:
    """All that a run said, apart from its tables."""
    said = set()
    for path in folder.glob("*.json"):
        record = json.loads(path.read_bytes())
        said |= {f"the note {note}" for note in record["notes"]}
        said |= {f"the check {check['name']} with {check['count']} fault(s)" for check in record["checks"]}
        for name, value in record["figures"].items():
            said.add(f"the figure {name} = {value if isinstance(value, str) else format(value, '.7g')}")
    for path in folder.glob("refusal.txt"):
        said.add(f"the refusal {path.read_text(encoding='utf-8')}")
    return said


def differences(before: Path, after: Path, tolerance: float = TOLERANCE) -> Iterator[str]:
    """A phrase for each difference between two folders of tables and their records."""
    for name in sorted({path.stem for folder in (before, after) for path in folder.glob("*.parquet")}):
        paths = [folder / f"{name}.parquet" for folder in (before, after)]
        if not all(path.exists() for path in paths):
            yield f"{name} is {'gone' if paths[0].exists() else 'new'}"
            continue
        allowed = max(tolerance, _RELEASE_TOLERANCE) if name == "release" else tolerance
        for phrase in table_differences(pd.read_parquet(paths[0]), pd.read_parquet(paths[1]), allowed):
            yield f"{name}: {phrase}"
    said_before = _statements(before)
    said_after = _statements(after)
    yield from (f"{statement} is gone" for statement in sorted(said_before - said_after))
    yield from (f"{statement} is new" for statement in sorted(said_after - said_before))
