"""The tables that a release was made from, whatever the warehouse holds now."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sae_platform.orchestration.plan import Plan
from sae_platform.orchestration.rebuilding import as_released, stage_all
from sae_platform.releases import Release
from sae_platform.warehouse.store import Store

from .case import Tables


def _borrow(source: Path, target: Path) -> None:
    """A run replaces a stored file and never edits it, so a link keeps the file as it is now."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileNotFoundError):
        try:
            os.link(source, target)
        except OSError:
            shutil.copyfile(source, target)


@contextmanager
def tables_of(plan: Plan, release: Release) -> Iterator[Tables]:
    """A stored table serves if its fingerprint says that today's code made it from the release's own inputs
    and settings. Any other is built again in a scratch folder.
    """
    with as_released(plan.project, plan.program, release) as own:
        for step in own.steps:
            for name in step.tables:
                for suffix in (".parquet", ".json"):
                    stored = plan.store.table(name).path.with_suffix(suffix)
                    _borrow(stored, own.store.table(name).path.with_suffix(suffix))
        stage_all(own)
        stores: dict[str, Store] = {}
        for step in own.steps:
            store = own.store if own.is_built(step, own.store) else own.store.staging
            stores |= dict.fromkeys(step.tables, store)
        yield Tables(own, stores)
