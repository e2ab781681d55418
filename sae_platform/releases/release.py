"""One release's folder, and whether it is still as it was published."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import pandas as pd

from sae_platform import files
from sae_platform.errors import DamageError, InputError, listing
from sae_platform.warehouse import Table

from .ledger import Entry
from .manifest import Manifest
from .sameness import same_tables
from .sheets import csv_bytes

MANIFEST = "manifest.json"
ESTIMATES = "estimates.parquet"
# What a file browser or a spreadsheet leaves in a folder when someone only looks at it.
_LITTER = {".DS_Store", "Thumbs.db", "desktop.ini", "~$estimates.xlsx"}
_LITTER |= {".~lock.estimates.xlsx#", ".~lock.estimates.csv#"}


@dataclass(frozen=True)
class Release:
    """A release's folder, published or waiting for approval.

    ``recorded`` has the hash that each file of a published one should have, and ``archive`` has their copies.
    ``ledger_faults`` are those of its year's ledger, which put all the year's releases in doubt.
    """

    folder: Path
    is_waiting: bool = False
    recorded: Mapping[str, str] | None = field(default=None, compare=False)
    archive: Path | None = field(default=None, compare=False)
    withdrawal: Entry | None = field(default=None, compare=False)
    ledger_faults: tuple[str, ...] = field(default=(), compare=False)

    @cached_property
    def manifest(self) -> Manifest:
        """Its manifest as it was published, which is read from the archive if the folder's has changed."""
        if self.recorded is None:
            return Manifest.read(self.folder / MANIFEST)
        Manifest.require_known_format(self.folder / MANIFEST)
        path = self.good_copy(MANIFEST)
        if path is None:
            raise DamageError(str(self.folder), [f"{MANIFEST} has no good copy"])
        return Manifest.read(path)

    @property
    def is_readable(self) -> bool:
        """Whether its manifest is to be had."""
        try:
            return self.manifest is not None
        except (InputError, DamageError):
            return False

    @property
    def name(self) -> str:
        """``r001`` and so on."""
        return self.folder.name

    @property
    def hashes(self) -> Mapping[str, str]:
        """The hash that each of its files should have."""
        return self.manifest.files if self.recorded is None else self.recorded

    @property
    def written_off(self) -> list[str]:
        """The files that were already lost when it was withdrawn, and that nobody looks for any more."""
        return self.withdrawal.lost if self.withdrawal else []

    def stood_at(self, time: str) -> bool:
        """Whether it had been made by some time, and had not yet been withdrawn."""
        return self.manifest.created_at <= time and not (self.withdrawal and self.withdrawal.at < time)

    def good_copy(self, name: str) -> Path | None:
        """A file that has the published bytes of one of its files: its own, or else the archive's."""
        sha256 = self.hashes.get(name, "")
        places = [self.folder / name]
        if self.archive is not None:
            places.append(self.archive / sha256)
        return next((path for path in places if files.has_hash(path, sha256)), None)

    def altered_files(self) -> list[str]:
        """The files that are missing, that no longer have their recorded hash, or that were added."""
        altered = [name for name, sha in self.hashes.items() if not files.has_hash(self.folder / name, sha)]
        if self.folder.is_dir():
            present = {path.name for path in self.folder.iterdir()}
            altered += sorted(present - {MANIFEST, *self.hashes} - _LITTER)
        return [name for name in altered if name not in self.written_off]

    def damage(self) -> list[str]:
        """A phrase for each way in which the folder is not as it was published."""
        altered = self.altered_files()
        if altered and not self.folder.is_dir():
            return [f"{self.name} is missing"]
        phrases = []
        for name in altered:
            if name not in self.hashes:
                phrases.append(f"{self.name}/{name} was added")
            elif (self.folder / name).exists():
                phrases.append(f"{self.name}/{name} is not as it was published")
            else:
                phrases.append(f"{self.name}/{name} is missing")
        return phrases

    def require_intact(self) -> None:
        """Refuse a damaged release, so that nothing is built on one."""
        if self.is_waiting and (altered := self.altered_files()):
            raise DamageError(str(self.folder), [f"{listing(altered)} changed"], remedy="Run the year again.")
        if faults := [*self.ledger_faults, *self.damage()]:
            raise DamageError(str(self.folder), faults)
        if ESTIMATES in self.written_off:
            raise DamageError(str(self.folder), ["its table is lost"], remedy="It was withdrawn.")

    def estimates(self) -> pd.DataFrame:
        """Its table, if the whole release is still as it was written."""
        self.require_intact()
        return Table(self.folder / ESTIMATES).frame()

    def has_figures(self, table: Table) -> bool:
        """Whether a table would only repeat its figures, but for noise in their last digits."""
        published = self.good_copy(ESTIMATES)
        return published is not None and same_tables(Table(published), table)

    def holds(self, table: Table) -> bool:
        """Whether its estimates are the table's."""
        if self.hashes.get(ESTIMATES) == files.file_hash(table.path):
            return True
        return self.hashes.get("estimates.csv") == hashlib.sha256(csv_bytes(table.frame())).hexdigest()
