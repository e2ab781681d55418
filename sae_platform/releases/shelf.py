"""The releases of one program and year. Each appears whole, by one rename, and is never changed."""

import hashlib
import re
import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import pandas as pd

from sae_platform import files
from sae_platform.errors import RunError, listing
from sae_platform.project import Project
from sae_platform.warehouse import Table

from .manifest import Approval, Manifest
from .report import Exhibits, render
from .sheets import csv_bytes, write_workbook
from .table import Wording


@dataclass(frozen=True)
class Release:
    """A release's folder, published or waiting for approval."""

    folder: Path
    is_waiting: bool = False

    @cached_property
    def manifest(self) -> Manifest:
        """Its manifest."""
        return Manifest.read(self.folder / "manifest.json")

    @property
    def name(self) -> str:
        """``r001`` and so on."""
        return self.folder.name

    def estimates(self) -> pd.DataFrame:
        """Its table, if that is still as it was written."""
        if "estimates.parquet" in self.altered_files():
            raise RunError(
                f"{self.folder / 'estimates.parquet'} is not as it was published. Restore it from a backup."
            )
        return Table(self.folder / "estimates.parquet").frame()

    def altered_files(self) -> list[str]:
        """The files that are missing or no longer have their recorded hash."""
        return [
            name
            for name, sha256 in self.manifest.files.items()
            if not (self.folder / name).is_file() or files.file_hash(self.folder / name) != sha256
        ]

    def holds(self, table: Table) -> bool:
        """Whether its estimates are the table's."""
        recorded = self.manifest.files
        if recorded["estimates.parquet"] == files.file_hash(table.path):
            return True
        return recorded["estimates.csv"] == hashlib.sha256(csv_bytes(table.frame())).hexdigest()


def _numbered(folder: Path) -> list[Path]:
    found = [path for path in folder.glob("r*") if re.fullmatch(r"r\d{3,}", path.name)]
    return sorted(found, key=lambda path: int(path.name[1:]))


def _remove(folder: Path) -> None:
    """Hide it first, so that a crash cannot leave half a release under a release's name."""
    hidden = files.temporary_beside(folder)
    folder.rename(hidden)
    shutil.rmtree(hidden)


@dataclass(frozen=True)
class Shelf:
    """Whoever writes to it holds the year's lock."""

    project: Project
    program: str
    year: int

    @property
    def _published(self) -> Path:
        return self.project.published / self.program / str(self.year)

    @property
    def _pending(self) -> Path:
        return self.project.pending / self.program / str(self.year)

    def releases(self) -> list[Release]:
        """The published releases, the oldest first."""
        return [Release(folder) for folder in _numbered(self._published)]

    def current(self) -> Release | None:
        """The latest published release."""
        return next(reversed(self.releases()), None)

    def waiting(self) -> Release | None:
        """The release that waits for approval."""
        folder = self._pending / self._next_name()
        return Release(folder, is_waiting=True) if folder.is_dir() else None

    def _next_name(self) -> str:
        current = self.current()
        return f"r{1 + (int(current.name[1:]) if current else 0):03d}"

    def tidy(self, *, keep_waiting: bool) -> None:
        """Remove what a crash left, and any waiting release that has been overtaken."""
        waiting = self.waiting() if keep_waiting else None
        for folder in _numbered(self._pending):
            if waiting is None or folder != waiting.folder:
                _remove(folder)
        for leftover in [*self._published.glob(".*.tmp"), *self._pending.glob(".*.tmp")]:
            shutil.rmtree(leftover, ignore_errors=True)

    def _place(self, target: Path, manifest: Manifest, fill: Callable[[Path], object]) -> None:
        staging = files.temporary_beside(target)
        try:
            staging.mkdir()
            fill(staging)
            hashes = {path.name: files.file_hash(path) for path in sorted(staging.iterdir())}
            text = manifest.model_copy(update={"files": hashes}).model_dump_json(indent=1)
            (staging / "manifest.json").write_text(text + "\n", encoding="utf-8")
            for path in staging.iterdir():
                files.flush(path)
            if target.parent == self._pending and target.exists():
                _remove(target)
            files.replace(staging, target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)

    def add(
        self, table: Table, manifest: Manifest, wording: Wording, exhibits: Exhibits, *, wait: bool
    ) -> Release:
        """Write the next release, or with ``wait`` set it aside for approval."""
        manifest = manifest.model_copy(update={"release": self._next_name()})
        frame = table.frame()

        def fill(folder: Path) -> None:
            shutil.copyfile(table.path, folder / "estimates.parquet")
            (folder / "estimates.csv").write_bytes(csv_bytes(frame))
            write_workbook(frame, manifest, wording, folder / "estimates.xlsx")
            (folder / "report.html").write_text(render(frame, manifest, wording, exhibits), encoding="utf-8")

        target = (self._pending if wait else self._published) / manifest.release
        self._place(target, manifest, fill)
        self.tidy(keep_waiting=True)
        return Release(target, is_waiting=wait)

    def approve(self, waiting: Release, by: str) -> Release:
        """Publish the very files that were reviewed."""
        if altered := waiting.altered_files():
            raise RunError(
                f"In {waiting.folder}, {listing(altered)} changed after it was made. Run the year again."
            )
        approval = Approval(by=by, at=datetime.now(UTC).isoformat(timespec="seconds"))
        target = self._published / waiting.name
        self._place(
            target,
            waiting.manifest.model_copy(update={"approval": approval}),
            lambda folder: [
                shutil.copyfile(waiting.folder / name, folder / name) for name in waiting.manifest.files
            ],
        )
        self.tidy(keep_waiting=False)
        return Release(target)
