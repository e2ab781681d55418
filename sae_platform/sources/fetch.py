"""Bringing a public file into the data folder, whole and checked or not at all."""

import csv
import json
import re
import tempfile
import zipfile
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from sae_platform import files
from sae_platform.errors import InputError, RunError

from .decoder import Location
from .decoder.containers import kind_of, open_bytes
from .downloads import Download, Remote
from .downloads.transfer import Patience, WrongFile, get

_LEDGER = "fetched.json"
# The folder is hidden, so that nothing in it is taken for an input.
_SUPERSEDED = ".superseded"

# Shows what is being done for as long as it lasts.
Progress = Callable[[str], AbstractContextManager[object]]


class NotReleased(RunError):
    """The agency has no file for the year, or none that is newer than the folder's."""


class Fetched(NamedTuple):
    """A checked file, the year that it reaches, and where it came from."""

    path: Path
    year: int
    remote: Remote


def _ledger(folder: Path) -> dict[str, dict[str, str]]:
    path = folder / _LEDGER
    try:
        return dict(json.loads(path.read_bytes())) if path.exists() else {}
    except (ValueError, TypeError):
        raise InputError(
            f"{path} is damaged. Delete it: it only records where downloads came from."
        ) from None


def altered(folder: Path, where: Location) -> bool:
    """Whether a file was downloaded here and no longer has the checksum that it had then."""
    entry = _ledger(folder).get(where.name)
    return entry is not None and entry.get("sha256") != files.file_hash(where.path)


def origin(folder: Path, where: Location) -> str | None:
    """Where and when a file was downloaded. None if it was not downloaded here."""
    entry = _ledger(folder).get(where.name)
    if entry is None:
        return None
    changed = " It has been changed since." if altered(folder, where) else ""
    return f"Fetched from {entry.get('address')} at {entry.get('fetched_at')}.{changed}"


def _shown(address: str) -> str:
    """An address without the name and password that a mirror's may hold."""
    return re.sub(r"//[^/]*@", "//", address)


def _year_held(download: Download, found: Sequence[Location]) -> int | None:
    """The latest year that the folder's own copies of a download reach. A damaged one reaches none."""
    if download.last_year is None:
        return download.year if found else None
    years = []
    for where in found:
        try:
            years.append(download.last_year(where))
        except InputError:
            continue
    return max(filter(None, years), default=None)


def _rows(reply: Path) -> list[list[object]]:
    try:
        rows = json.loads(reply.read_bytes())
    except ValueError:
        raise WrongFile("the reply is not whole JSON") from None
    if not isinstance(rows, list) or len(rows) < 2 or not all(isinstance(row, list) for row in rows):
        raise WrongFile("the reply is not a table with a header and rows")
    return rows


def _get_joined(remote: Remote, path: Path, patience: Patience) -> bool:
    """Save an API's replies to several queries as one CSV file. It must answer them all."""
    reply = path.with_suffix(".reply")
    header = None
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        for address in remote.addresses():
            if not get(remote.service, address, reply, patience):
                if header is None:
                    return False
                raise RunError(f"the server has the first part of the table, but not {_shown(address)}")
            columns, *rows = _rows(reply)
            if header is None:
                header = columns
                writer.writerow(header)
            if columns != header:
                raise WrongFile(f"{_shown(address)} has other columns than the first part of the table")
            writer.writerows(rows)
    return True


def _unpack_to_the_end(where: Location) -> None:
    """A reader may use only some of a zip's members, so each is held to its checksum and to the limits."""
    if kind_of(where) != "zip":
        return
    with zipfile.ZipFile(where.path) as archive:
        names = archive.namelist()
    for name in names:
        with open_bytes(replace(where, part=name)) as stream:
            while stream.read(2**20):
                pass


def _checked_year(download: Download, remote: Remote, path: Path) -> int | None:
    """The year that a reply reaches, or None if it has none of the wanted figures."""
    where = Location(path, path.name)
    try:
        _unpack_to_the_end(where)
        remote.validate(where)
        if remote.year is None and download.last_year is not None:
            return download.last_year(where)
    except InputError as error:
        raise WrongFile(f"what came is not the file that was asked for. {error}") from None
    return remote.year or download.year


def _try(download: Download, remote: Remote, scratch: Path, patience: Patience) -> Fetched | None:
    """The checked file at one place, or None if there is none."""
    scratch.mkdir()
    path = scratch / Path(remote.file).name
    first, *others = remote.addresses()
    try:
        exists = _get_joined(remote, path, patience) if others else get(remote.service, first, path, patience)
        year = _checked_year(download, remote, path) if exists else None
    except (InputError, RunError) as error:
        raise type(error)(f"{_shown(first)} could not be fetched: {str(error).rstrip('.')}.") from None
    return Fetched(path, year, remote) if year else None


def _newest(download: Download, held: int | None, scratch: Path, patience: Patience) -> Fetched | None:
    """The file that reaches furthest. An address that names a year no later than one in hand is not tried.

    A wrong file is passed over only for one that reaches the year, since it may hide a newer one.
    """
    best = None
    wrong = None
    for place, remote in enumerate(download.remotes):
        year_to_beat = max(held or 0, best.year if best else 0)
        if remote.year is not None and remote.year <= year_to_beat:
            continue
        try:
            fetched = _try(download, remote, scratch / str(place), patience)
        except WrongFile as error:
            wrong = wrong or error
            continue
        if fetched and (best is None or fetched.year > best.year):
            best = fetched
    if wrong and (best is None or best.year < download.year):
        raise wrong
    return best


def _not_released(download: Download, reached: int | None) -> NotReleased:
    nearest = min(download.remotes, key=lambda remote: abs((remote.year or download.year) - download.year))
    address = _shown(nearest.addresses()[0])
    if reached is None:
        return NotReleased(
            f"{download.year} may not be released yet: the server has no such file as {address}."
        )
    return NotReleased(
        f"{download.year} is not released yet at {address}. The newest file ends in {reached}."
    )


def _keep(fetched: Fetched, folder: Path) -> Path:
    """Put a file in its place and in the record. An earlier download that it outdates is set aside."""
    target = folder / fetched.remote.file
    with FileLock(folder / f".{_LEDGER}.lock"):
        ledger = _ledger(folder)
        if target.exists():
            entry = ledger.get(fetched.remote.file, {})
            if entry.get("sha256") != files.file_hash(target):
                raise InputError(
                    f"{target} is in the way, and is not as it was fetched. Move it, and fetch again."
                )
            aside = f"{_SUPERSEDED}/{entry['sha256'][:12]}/{fetched.remote.file}"
            files.replace(target, folder / aside)
            ledger[aside] = entry
        ledger[fetched.remote.file] = {
            "address": " ".join(map(_shown, fetched.remote.addresses())),
            "sha256": files.file_hash(fetched.path),
            "fetched_at": datetime.now(UTC).isoformat(timespec="seconds"),
        }
        files.replace(fetched.path, target)
        files.write_text(folder / _LEDGER, json.dumps(ledger, indent=1))
    return target


def fetch(
    download: Download, folder: Path, found: Sequence[Location], patience: Patience, progress: Progress
) -> Fetched | None:
    """Download a file into the data folder, and record its address and checksum.

    Parameters
    ----------
    found : the files that the folder already has for the input

    Returns
    -------
    The saved file, or None if the folder's own reaches the wanted year and so nothing was requested.
    """
    # An earlier download that ends too soon may not have been found for the input.
    growing = [remote.file for remote in download.remotes if remote.year is None]
    earlier = [Location(folder / name, name) for name in growing if (folder / name).exists()]
    held = _year_held(download, [*found, *earlier])
    if held is not None and held >= download.year:
        return None
    if not download.remotes:
        raise NotReleased(f"No address is known for the file of {download.year}. Download it yourself.")
    folder.mkdir(parents=True, exist_ok=True)
    with (
        progress(f"Fetching {Path(download.remotes[0].file).name}"),
        tempfile.TemporaryDirectory(prefix=".fetching-", dir=folder) as scratch,
    ):
        best = _newest(download, held, Path(scratch), patience)
        if best is None or best.year <= (held or 0):
            raise _not_released(download, held)
        if best.year < download.year and not download.may_be_late:
            raise _not_released(download, best.year)
        return best._replace(path=_keep(best, folder))
