"""Downloading a public file, whole and checked or not at all."""

import base64
import hashlib
import json
import logging
import os
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from filelock import FileLock

from sae_platform import __version__, files
from sae_platform.errors import InputError, RunError

from .decoder import Location, limits

if TYPE_CHECKING:
    import httpx

KEY_VARIABLE = "CENSUS_API_KEY"
# Each service's address, and the variable that puts a mirror in its place.
_SERVICES = {
    "api": ("https://api.census.gov", "SAE_CENSUS_API_URL"),
    "files": ("https://www2.census.gov", "SAE_CENSUS_FILES_URL"),
}
_LEDGER = "fetched.json"
_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Download:
    """A file to get. ``paths`` are tried in turn, and ``validate`` reads it as its program will."""

    service: Literal["api", "files"]
    paths: tuple[str, ...]
    file: str
    validate: Callable[[Location], object]
    query: Mapping[str, str] = field(default_factory=dict)

    def address(self, path: str) -> str:
        """The address without the key, fit for messages and records."""
        default, variable = _SERVICES[self.service]
        query = "&".join(f"{name}={value}" for name, value in self.query.items())
        service = (os.environ.get(variable) or default).rstrip("/")
        return f"{service}/{path}?{query}" if query else f"{service}/{path}"


class _Passing(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, wait: float = 0) -> None:
        super().__init__(cause)
        self.wait = wait


def _check_digest(headers: Mapping[str, str], path: Path) -> None:
    stated = re.search(
        r"sha-256=:?([\w+/=]+)", headers.get("repr-digest") or headers.get("digest") or "", re.I
    )
    for algorithm, value in [("sha256", stated and stated[1]), ("md5", headers.get("content-md5"))]:
        if value and "content-encoding" not in headers:
            with path.open("rb") as file:
                if base64.b64encode(hashlib.file_digest(file, algorithm).digest()).decode() != value:
                    raise _Passing("the bytes do not match the server's checksum")


def _save(reply: "httpx.Response", path: Path, deadline: float) -> None:
    if re.search(r"(invalid|missing)_key", reply.url.path):
        raise InputError(
            f"The Census API needs a valid key. Put one in the environment variable {KEY_VARIABLE}."
        )
    if reply.status_code in _PASSING_STATUSES:
        wait = reply.headers.get("retry-after", "")
        raise _Passing(
            f"the server answered {reply.status_code}", min(int(wait), 60) if wait.isdigit() else 0
        )
    if reply.status_code != 200:
        raise RunError(f"the server answered {reply.status_code}")
    with path.open("wb") as file:
        for chunk in reply.iter_bytes():
            file.write(chunk)
            if file.tell() > limits.FILE_BYTES:
                raise RunError(f"the file is past the limit of {limits.size(limits.FILE_BYTES)}")
            if time.monotonic() > deadline:
                raise _Passing("the download took too long")
    _check_digest(reply.headers, path)


def _get(address: str, key: str, path: Path, timeout: float, attempts: int) -> bool:
    """Save an address's reply. False if there is nothing at that address."""
    import httpx

    for name in ("httpx", "httpcore"):  # they log whole addresses, the key included
        logging.getLogger(name).setLevel(logging.WARNING)
    url = httpx.URL(address).copy_add_param("key", key) if key else address
    headers = {"user-agent": f"sae-platform/{__version__}"}
    for attempt in range(attempts):
        try:
            with httpx.stream("GET", url, headers=headers, timeout=timeout, follow_redirects=True) as reply:
                if reply.status_code in (204, 404):
                    return False
                _save(reply, path, time.monotonic() + 30 * timeout)
                return True
        except (httpx.HTTPError, _Passing) as error:
            cause = str(error) if isinstance(error, _Passing) else type(error).__name__
            if attempt + 1 < attempts:
                time.sleep(max(getattr(error, "wait", 0), min(timeout, 1) * 2**attempt))
    raise RunError(f"{cause}, in each of {attempts} attempt(s)")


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


def fetch(download: Download, folder: Path, *, timeout: float = 60, attempts: int = 4) -> Path:
    """Download into the data folder, and record the address and checksum. No file is ever overwritten."""
    target = folder / download.file
    if target.exists():
        raise InputError(f"{target} is in the way and does not hold this input. Move it, and fetch again.")
    key = os.environ.get(KEY_VARIABLE, "").strip() if download.service == "api" else ""
    temporary = files.temporary_beside(target)
    address = ""
    try:
        for address in map(download.address, download.paths):
            if _get(address, key, temporary, timeout, attempts):
                break
        else:
            raise RunError("the server has no such file; it may not be published for this year")
        try:
            download.validate(Location(temporary, "the reply"))
        except InputError as error:
            raise RunError(str(error).replace(key, "<key>") if key else str(error)) from None
        with FileLock(folder / f".{_LEDGER}.lock"):
            now = datetime.now(UTC).isoformat(timespec="seconds")
            entry = {"address": address, "sha256": files.file_hash(temporary), "fetched_at": now}
            ledger = _ledger(folder) | {download.file: entry}
            files.replace(temporary, target)
            files.write_text(folder / _LEDGER, json.dumps(ledger, indent=1))
    except RunError as error:
        raise RunError(f"{address} could not be fetched: {str(error).rstrip('.')}.") from None
    finally:
        temporary.unlink(missing_ok=True)
    return target
