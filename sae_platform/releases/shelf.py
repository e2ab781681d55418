"""The releases of one program and year. Each appears whole, by one rename, and is never changed.

A release is written under a hidden name, copied to the archive, entered in the ledger, and then renamed. If a
kill comes before the entry, nothing has happened. If it comes after, the next writer does the rename.
"""

import shutil
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from sae_platform import files
from sae_platform.errors import DamageError, MissingInputError, RunError, listing
from sae_platform.project import Project
from sae_platform.warehouse import Table

from . import adoption, archive, layout
from .ledger import ARRIVALS, Entry, Event, Ledger
from .manifest import Approval, Manifest
from .release import MANIFEST, Release
from .report import Exhibits, render
from .sheets import csv_bytes, write_workbook
from .table import Wording

Fill = Callable[[Path], object]


class Stock(NamedTuple):
    """What a shelf should have. ``strays`` are the folders that should be in its ledger and are not."""

    releases: list[Release]
    next_name: str
    ledger_faults: list[str]
    strays: list[Path]


def _remove(folder: Path) -> None:
    """Hide it first, so that a crash cannot leave half a release under a release's name."""
    hidden = files.temporary_beside(folder)
    folder.rename(hidden)
    shutil.rmtree(hidden)


def _write(folder: Path, manifest: Manifest, fill: Fill) -> None:
    """Fill a folder, and add the manifest with the hash of each file."""
    fill(folder)
    hashes = {path.name: files.file_hash(path) for path in sorted(folder.iterdir())}
    text = manifest.model_copy(update={"files": hashes}).model_dump_json(indent=1)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")
    for path in folder.iterdir():
        files.flush(path)


@dataclass(frozen=True)
class Shelf:
    """Whoever writes to it holds the year's lock. Reading needs no lock, and writes nothing."""

    project: Project
    program: str
    year: int

    def __str__(self) -> str:
        return f"{self.program} {self.year}"

    @property
    def folder(self) -> Path:
        """The year's folder in published/."""
        return self.project.published / self.program / str(self.year)

    @property
    def ledger(self) -> Ledger:
        """The year's ledger."""
        return Ledger(self.project, self.program, self.year)

    @property
    def _pending(self) -> Path:
        return self.project.pending / self.program / str(self.year)

    def _hidden(self, entry_number: int) -> Path:
        """Where the folder that an entry tells of waits to be renamed."""
        return self.folder / f".entry-{entry_number}"

    def _is_unfinished(self, entry: Entry) -> bool:
        return not self.ledger.is_copied(entry) and self._hidden(entry.number).is_dir()

    def stock(self) -> Stock:
        """Set the folders beside the ledger. They are listed in the opposite order to a writer's."""
        is_ledgered = adoption.has_ledger(self.project)
        folders = layout.numbered(self.folder)
        noticed = layout.with_notices(self.folder)
        reading = self.ledger.read()
        entries = reading.entries
        if entries and self._is_unfinished(entries[-1]):
            entries = entries[:-1]
        recorded = {entry.release: entry.files for entry in entries if entry.event in ARRIVALS}
        withdrawals = {entry.release: entry for entry in entries if entry.event == "withdrawn"}

        unentered = [folder for folder in folders if folder.name not in recorded]
        strays = [folder for folder in unentered if is_ledgered or not adoption.predates_ledgers(folder)]
        recorded |= {folder.name: adoption.claimed_hashes(folder) for folder in unentered}
        faults = [*reading.faults, *(f"{folder.name} is not in the ledger" for folder in strays)]
        faults += [
            f"the withdrawal of {name} is not in the ledger" for name in noticed if name not in withdrawals
        ]

        archived = self.project.archive
        releases = [
            Release(self.folder / name, False, recorded[name], archived, withdrawals.get(name), tuple(faults))
            for name in sorted(recorded, key=layout.number_of)
        ]
        used = [*recorded, *(entry.release for entry in entries if entry.release)]
        next_name = layout.name_of(1 + max(map(layout.number_of, used), default=0))
        return Stock(releases, next_name, faults, strays)

    def releases(self) -> list[Release]:
        """All that were ever published, the oldest first, with any that are withdrawn or damaged."""
        return self.stock().releases

    def withdrawn(self) -> list[Release]:
        """Those that were withdrawn."""
        return [release for release in self.releases() if release.withdrawal]

    def withdrawn_last(self) -> list[Release]:
        """The withdrawn releases that came after the one that stands."""
        releases = self.releases()
        current = self.current()
        later = releases[releases.index(current) + 1 :] if current in releases else releases
        return [release for release in later if release.withdrawal]

    def current(self) -> Release | None:
        """The latest that is not withdrawn. If it is damaged, no earlier one takes its place."""
        noticed = layout.with_notices(self.folder)
        standing = [each for each in self.releases() if not each.withdrawal and each.name not in noticed]
        return standing[-1] if standing else None

    def waiting(self) -> Release | None:
        """The release that waits for approval."""
        if not self._pending.is_dir():
            return None
        folder = self._pending / self.stock().next_name
        return Release(folder, is_waiting=True) if folder.is_dir() else None

    def newest(self) -> Release:
        """The current release, or else the one that waits for approval. It must be there, and intact."""
        release = self.current() or self.waiting()
        if release is None:
            self.require_intact()
            raise MissingInputError(f"{self} has no release. Make one with sae run.")
        release.require_intact()
        return release

    def damage(self) -> list[str]:
        """A phrase for each thing that is wrong with the year's ledger or with any of its releases."""
        stock = self.stock()
        phrases = list(stock.ledger_faults)
        for release in stock.releases:
            Manifest.require_known_format(release.folder / MANIFEST)  # a later version's work is not damage
            phrases += release.damage()
            withdrawal = release.withdrawal
            if (
                withdrawal
                and self.ledger.is_copied(withdrawal)
                and not layout.has_notice(self.folder, withdrawal)
            ):
                phrases.append(f"the notice that {release.name} is withdrawn is missing or changed")
        return phrases

    def require_intact(self) -> None:
        """Refuse a year that has any damage."""
        if damage := self.damage():
            raise DamageError(str(self), damage)

    def prepare(self) -> None:
        """A writer's first step: migrate, finish what a kill left undone, and refuse a damaged year."""
        if self.project.published.exists():
            adoption.migrate(self.project)
        self.finish()
        self.require_intact()

    def finish(self) -> None:
        """Do what the ledger's last entry tells of, if that has not been done."""
        reading = self.ledger.read()
        if reading.faults:
            return
        if reading.entries and not self.ledger.is_copied(last := reading.entries[-1]):
            if self._is_unfinished(last):
                target = self.folder / last.release
                if target.exists() or target.is_symlink():
                    kept_in = self.project.root / last.kept_in
                    layout.move_aside(target, kept_in if last.kept_in else self.place_aside(last.release))
                files.replace(self._hidden(last.number), target)
            if last.event == "withdrawn":
                files.write_text(layout.notice_path(self.folder, last.release), layout.notice_text(last))
            self.ledger.copy_last()
        for leftover in self.folder.glob(".entry-*"):
            shutil.rmtree(leftover)
        for folder in (self.folder, *self.ledger.copies):
            files.remove_temporaries(folder)

    def place_aside(self, name: str) -> Path:
        """An unused place for something of this year's that is damaged."""
        return layout.place_aside(self.project, self.program, self.year, name)

    def enter(self, event: Event, **details: Any) -> Entry:
        """Add an entry to the ledger, and do what it tells of."""
        entry = self.ledger.append(event, **details)
        self.finish()
        return entry

    def enter_folder(self, event: Event, fill: Fill, **details: Any) -> Entry:
        """Add an entry that puts a release's folder in place, with the hash and a copy of each file."""
        hidden = self._hidden(self.ledger.last_number() + 1)
        scratch = archive.scratch_for(self.project, self.program, self.year)
        try:
            hidden.mkdir(parents=True)
            fill(hidden)
            hashes = {path.name: files.file_hash(path) for path in sorted(hidden.iterdir())}
            for name, sha256 in hashes.items():
                files.flush(hidden / name)
                archive.keep_file(self.project.archive, hidden / name, sha256, scratch)
            files.flush(hidden)
            files.flush(self.folder)
        except BaseException:
            shutil.rmtree(hidden, ignore_errors=True)
            raise
        return self.enter(event, files=hashes, **details)

    def tidy(self, *, keep_waiting: bool) -> None:
        """Remove what a crash left, and any waiting release that has been overtaken."""
        waiting = self.waiting() if keep_waiting else None
        for folder in layout.numbered(self._pending):
            if waiting is None or folder != waiting.folder:
                _remove(folder)
        files.remove_temporaries(self._pending)

    def _publish(self, event: Event, by: str, manifest: Manifest, fill: Fill) -> Release:
        adoption.migrate(self.project)
        details = manifest.model_dump(include={"release", "made_by", "reason", "causes"})
        self.enter_folder(event, lambda folder: _write(folder, manifest, fill), by=by, **details)
        self.tidy(keep_waiting=False)
        return self.releases()[-1]

    def _set_waiting(self, manifest: Manifest, fill: Fill) -> Release:
        target = self._pending / manifest.release
        staging = files.temporary_beside(target)
        try:
            staging.mkdir()
            _write(staging, manifest, fill)
            if target.exists():
                _remove(target)
            files.replace(staging, target)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        self.tidy(keep_waiting=True)
        return Release(target, is_waiting=True)

    def add(
        self, table: Table, manifest: Manifest, wording: Wording, exhibits: Exhibits, *, wait: bool
    ) -> Release:
        """Write the next release, or with ``wait`` set it aside for approval."""
        self.prepare()
        manifest = manifest.model_copy(update={"release": self.stock().next_name})
        frame = table.frame()

        def fill(folder: Path) -> None:
            shutil.copyfile(table.path, folder / "estimates.parquet")
            (folder / "estimates.csv").write_bytes(csv_bytes(frame))
            write_workbook(frame, manifest, wording, folder / "estimates.xlsx")
            (folder / "report.html").write_text(render(frame, manifest, wording, exhibits), encoding="utf-8")

        if wait:
            return self._set_waiting(manifest, fill)
        return self._publish("published", manifest.made_by, manifest, fill)

    def approve(self, waiting: Release, by: str) -> Release:
        """Publish the very files that were reviewed."""
        self.prepare()
        if altered := waiting.altered_files():
            raise RunError(
                f"In {waiting.folder}, {listing(altered)} changed after it was made. Run the year again."
            )

        def fill(folder: Path) -> None:
            for name in waiting.manifest.files:
                shutil.copyfile(waiting.folder / name, folder / name)

        approval = Approval(by=by, at=datetime.now(UTC).isoformat(timespec="seconds"))
        return self._publish("approved", by, waiting.manifest.model_copy(update={"approval": approval}), fill)
