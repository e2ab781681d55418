"""Taking rows out of Dagster's table of check results, for which it has no public way.

The events themselves stay in the log. This is safe only because Dagster's version is pinned.
"""

from collections.abc import Collection
from typing import Any

import dagster as dg
from dagster._core.storage.event_log import SqlEventLogStorage
from dagster._core.storage.event_log.schema import AssetCheckExecutionsTable

_COLUMNS = AssetCheckExecutionsTable.c
_NO_RUN = ""


def _delete(instance: dg.DagsterInstance, *conditions: Any) -> None:
    storage = instance.event_log_storage
    if isinstance(storage, SqlEventLogStorage):
        with storage.index_connection() as connection:
            connection.execute(AssetCheckExecutionsTable.delete().where(*conditions))


def unplan(instance: dg.DagsterInstance, run_id: str, keys: Collection[dg.AssetKey]) -> None:
    """Forget that a run was to check some assets."""
    _delete(instance, _COLUMNS.run_id == run_id, _COLUMNS.asset_key.in_([key.to_string() for key in keys]))


def report(instance: dg.DagsterInstance, evaluation: dg.AssetCheckEvaluation) -> None:
    """Record a result outside any run. Dagster has room for only one such for each check and partition."""
    _delete(
        instance,
        _COLUMNS.run_id == _NO_RUN,
        _COLUMNS.asset_key == evaluation.asset_key.to_string(),
        _COLUMNS.check_name == evaluation.check_name,
        _COLUMNS.partition == evaluation.partition,
    )
    instance.report_runless_asset_event(evaluation)
