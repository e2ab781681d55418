"""Putting a year's ledger, releases and archived copies right, each from whatever is still whole."""

import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path

from sae_platform import files
from sae_platform.errors import listing
from sae_platform.warehouse import Table
from sae_platform.warehouse.store import Store

from . import adoption, archive, layout
from .release import ESTIMATES, MANIFEST, Release
from .sheets import csv_bytes
from .shelf import Shelf

_TRUST = "Take the ledger from a backup, or trust the year's folders as they are with sae restore --adopt."


@dataclass
class Account:
    """What was ``done`` for one year, what its reader should know, and what is ``left`` undone."""

    program: str
    year: int
    done: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left: list[str] = field(default_factory=list)


def _within(shelf: Shelf, path: Path) -> str:
    return path.relative_to(shelf.project.root).as_posix()


def _put_aside(shelf: Shelf, path: Path) -> None:
    if path.exists():
        layout.move_aside(path, shelf.place_aside(_within(shelf, path).replace("/", "-")))


def _mend_ledger(shelf: Shelf) -> None:
    """Make the two copies agree, and take out whatever follows a break in the chain."""
    ledger = shelf.ledger
    reading = ledger.read()
    for number in range(ledger.last_number(), len(reading.entries), -1):
        for path in ledger.paths(number):
            _put_aside(shelf, path)
    for entry, text in zip(reading.entries, reading.texts, strict=True):
        first, second = ledger.paths(entry.number)
        # Copying the last entry says that its work is finished, which is for the shelf to say.
        is_uncopied = entry is reading.entries[-1] and not second.exists()
        for path in [first] if is_uncopied else [first, second]:
            if not path.is_file() or path.read_text(encoding="utf-8", errors="replace") != text:
                _put_aside(shelf, path)
                files.write_text(path, text)


def _numbers_put_aside(shelf: Shelf) -> list[int]:
    """The releases that are named in entries which were taken out of the ledger."""
    aside = layout.aside_folder(shelf.project, shelf.program, shelf.year)
    texts = [path.read_text(encoding="utf-8", errors="replace") for path in aside.glob("*/*ledger-*.json")]
    return [int(number) for text in texts for number in re.findall(r'"release": "r(\d{3,})"', text)]


def _adopt_strays(shelf: Shelf, by: str, account: Account) -> None:
    """Enter the releases and withdrawals that only published/ knows of."""
    for folder in shelf.stock().strays:
        if adoption.own_manifest(folder):
            adoption.adopt(
                shelf.ledger, folder, by, "It was not in the ledger, and was trusted as it was found."
            )
            account.done.append(f"Adopted {folder.name} as it was found.")
    withdrawn = [release.name for release in shelf.withdrawn()]
    for name in layout.with_notices(shelf.folder):
        if name not in withdrawn:
            notice = layout.notice_path(shelf.folder, name).read_text(encoding="utf-8", errors="replace")
            reason = notice.partition("Reason: ")[2].strip()
            shelf.enter("withdrawn", release=name, by=by, reason=reason, notes=[f"Its notice said: {notice}"])
            account.done.append(f"Entered the withdrawal of {name} from its notice.")
    for number in sorted(_numbers_put_aside(shelf)):
        if number >= layout.number_of(shelf.stock().next_name):
            note = "A part of the ledger that was damaged named it."
            shelf.enter("lost", release=layout.name_of(number), by=by, notes=[note])
            account.warnings.append(
                f"{layout.name_of(number)} is lost, and its number will not be used again."
            )


def _settle_ledger(shelf: Shelf, by: str, account: Account, *, adopt: bool) -> bool:
    """Make the ledger whole, and have it name every folder. Returns whether that could be done."""
    reading = shelf.ledger.read()
    if reading.is_broken and not adopt:
        account.left.append(f"Nothing was changed, because {reading.faults[0]}. {_TRUST}")
        return False
    if reading.faults:
        _mend_ledger(shelf)
    shelf.finish()
    if reading.faults:
        shelf.enter("restored", by=by, notes=reading.faults)
        account.done.append(f"Mended the ledger: {'; '.join(reading.faults)}.")
    if adopt:
        _adopt_strays(shelf, by, account)

    stock = shelf.stock()
    no_releases = [folder for folder in stock.strays if adoption.own_manifest(folder) is None]
    if len(stock.ledger_faults) > len(no_releases):
        account.left.append(f"No release was put back, because {'; '.join(stock.ledger_faults)}. {_TRUST}")
        return False
    for folder in no_releases:
        place = shelf.place_aside(folder.name)
        note = "A folder of this name was not in the ledger, and had no manifest of its own."
        shelf.enter("lost", release=folder.name, by=by, notes=[note], kept_in=_within(shelf, place))
        layout.move_aside(folder, place)
        account.done.append(f"Moved {folder.name}, which was never a release, to {_within(shelf, place)}.")
    return True


def fill_archive(shelf: Shelf, release: Release) -> list[str]:
    """Give the archive each file of a release that it lacks and that is to be had. Returns their names."""
    root = shelf.project.archive
    scratch = archive.scratch_for(shelf.project, shelf.program, shelf.year)
    lacking = {name: sha for name, sha in release.hashes.items() if not files.has_hash(root / sha, sha)}
    stored = Store(shelf.project.warehouse, shelf.program, shelf.year).table("release").path
    for name, sha256 in lacking.items():
        for source in (release.folder / name, stored):
            if files.has_hash(source, sha256):
                archive.keep_file(root, source, sha256, scratch)
    table = release.good_copy(ESTIMATES)
    if table and "estimates.csv" in lacking:
        archive.keep_bytes(root, csv_bytes(Table(table).frame()), lacking["estimates.csv"], scratch)
    return [name for name, sha256 in lacking.items() if files.has_hash(root / sha256, sha256)]


def lacking_in_archive(shelf: Shelf) -> list[str]:
    """The files of a year's releases that the archive could not put back."""
    return [
        f"{release.name}/{name}"
        for release in shelf.releases()
        for name, sha256 in release.hashes.items()
        if name not in release.written_off and not files.has_hash(shelf.project.archive / sha256, sha256)
    ]


def lost_files(release: Release) -> list[str]:
    """The files of a release that have no good copy anywhere."""
    return [name for name in release.hashes if release.good_copy(name) is None]


def _put_back(shelf: Shelf, release: Release, by: str, account: Account) -> None:
    damage = release.damage()
    if not damage:
        return
    if lost := [name for name in lost_files(release) if name not in release.written_off]:
        account.left.append(
            f"{release.name} cannot be put back, because no good copy of {listing(lost)} is left. "
            "Copy the release in from a backup, or give it up with sae withdraw."
        )
        return

    def fill(folder: Path) -> None:
        for name in release.hashes:
            if source := release.good_copy(name):
                shutil.copyfile(source, folder / name)

    kept_in = _within(shelf, shelf.place_aside(release.name)) if release.folder.exists() else ""
    shelf.enter_folder("restored", fill, release=release.name, by=by, notes=damage, kept_in=kept_in)
    kept = f" The damaged copy is in {kept_in}." if kept_in else ""
    account.done.append(f"Put back {release.name}: {'; '.join(damage)}.{kept}")


def mend(shelf: Shelf, by: str, account: Account, *, adopt: bool) -> None:
    """Mend all that can be mended. The caller holds the year's lock, and has migrated the project."""
    if not _settle_ledger(shelf, by, account, adopt=adopt):
        return
    for release in shelf.releases():
        if not release.hashes[MANIFEST] and not release.written_off and adoption.own_manifest(release.folder):
            adoption.adopt(shelf.ledger, release.folder, by, "Its manifest was lost at first, and is back.")
            account.done.append(f"Adopted {release.name} again, with its manifest.")
    for release in shelf.releases():
        if names := fill_archive(shelf, release):
            account.done.append(f"Gave the archive a good copy of {listing(names)} of {release.name}.")
    for release in shelf.releases():
        _put_back(shelf, release, by, account)
        if release.withdrawal and not layout.has_notice(shelf.folder, release.withdrawal):
            path = layout.notice_path(shelf.folder, release.name)
            _put_aside(shelf, path)
            files.write_text(path, layout.notice_text(release.withdrawal))
            account.done.append(f"Put back the notice that {release.name} is withdrawn.")
