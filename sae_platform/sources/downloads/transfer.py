"""Getting the bytes at one address, and saying why when that fails. No message holds a key."""

import base64
import hashlib
import logging
import re
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple
from urllib.parse import quote, quote_plus

from sae_platform import __version__
from sae_platform.errors import InputError, RunError
from sae_platform.sources.decoder import limits

from .download import QUICK_STATS, Service

if TYPE_CHECKING:
    import httpx

_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_LONGEST_WAIT = 60
# A download is given up if, after a generous start, it brings fewer bytes than this in a second.
_SLOWEST_RATE = 50_000
_WEB_PAGE = re.compile(
    rb"\s*(<!--.*?-->\s*)?<(!doctype|html|head|body|\?xml|h1|title|script|meta)", re.I | re.S
)


class Patience(NamedTuple):
    """The seconds to wait for a silent server, and the tries for each address."""

    timeout: float = 60
    attempts: int = 4


class KeyRefused(InputError):
    """A service wants a key, and was sent none or a wrong one."""


class RateLimited(RunError):
    """A service wants fewer requests."""


class WrongFile(RunError):
    """What came is not the file that was asked for."""


class _Passing(Exception):
    """A failure that another attempt may not meet."""

    def __init__(self, cause: str, status: int = 0, wait: int = 0) -> None:
        super().__init__(cause)
        self.status = status
        self.wait = wait


def _spellings(key: str) -> set[str]:
    return {key, quote(key, safe=""), quote_plus(key)} - {""}


def _check_digest(headers: Mapping[str, str], path: Path) -> None:
    stated = re.search(
        r"sha-256=:?([\w+/=]+)", headers.get("repr-digest") or headers.get("digest") or "", re.I
    )
    for algorithm, value in [("sha256", stated and stated[1]), ("md5", headers.get("content-md5"))]:
        if value and "content-encoding" not in headers:
            with path.open("rb") as file:
                if base64.b64encode(hashlib.file_digest(file, algorithm).digest()).decode() != value:
                    raise _Passing("the bytes do not match the server's checksum")


def _key_refused(service: Service) -> KeyRefused:
    if service.key():
        return KeyRefused(f"{service.name} refused the key in {service.key_variable}. It needs a valid key")
    return KeyRefused(
        f"{service.name} needs a valid key, which is free. Put it in the environment variable "
        f"{service.key_variable}, which is not set"
    )


def _stated_cause(reply: "httpx.Response", service: Service) -> str:
    """What an API says is wrong with a request."""
    body = next(reply.iter_bytes(2**16), b"")
    if _WEB_PAGE.match(body):
        return ""
    text = body.decode(errors="replace")
    for spelling in _spellings(service.key()):
        text = text.replace(spelling, "<key>")
    return " ".join(re.sub(r"[^ -~]", " ", text).split())[:200]


def _has_file(reply: "httpx.Response", service: Service) -> bool:
    """False if there is nothing at the address. Any other refusal is raised."""
    status = reply.status_code
    if service.key_variable and (status == 401 or re.search(r"(invalid|missing)_key", reply.url.path)):
        raise _key_refused(service)
    if status in (204, 404, 410):
        return False
    if status in _PASSING_STATUSES:
        wait = reply.headers.get("retry-after", "")
        raise _Passing(f"the server answered {status}", status, int(wait) if wait.isdecimal() else 0)
    if status == 200:
        return True
    cause = _stated_cause(reply, service) if status in (400, 413) else ""
    # This is how Quick Stats answers a query that matches no row.
    if service == QUICK_STATS and "invalid query" in cause:
        return False
    if status == 403:
        cause = "it may turn programs away, so try the address in a browser"
    raise RunError(f"the server answered {status}: {cause}" if cause else f"the server answered {status}")


def _save(reply: "httpx.Response", path: Path, timeout: float) -> None:
    start = time.monotonic()
    with path.open("wb") as file:
        for chunk in reply.iter_bytes():
            file.write(chunk)
            if file.tell() > limits.FILE_BYTES:
                raise RunError(f"the file is past the limit of {limits.size(limits.FILE_BYTES)}")
            if time.monotonic() - start > 30 * timeout + file.tell() / _SLOWEST_RATE:
                raise _Passing("the download took too long")
    _check_digest(reply.headers, path)


def _refuse_other_replies(path: Path, service: Service) -> None:
    """A server may answer 200 and send a page of its own, or the request itself, key and all."""
    with path.open("rb") as file:
        start = file.read(4096).removeprefix(b"\xef\xbb\xbf")
    if _WEB_PAGE.match(start):
        if service.key_variable and re.search(rb"(invalid|missing) key", start, re.I):
            raise _key_refused(service)
        raise WrongFile(
            "the server sent a web page in place of the file. The file may have moved, or the site may be "
            "down or want a sign-in: try the address in a browser"
        )
    if any(spelling.encode() in path.read_bytes() for spelling in _spellings(service.key())):
        raise WrongFile("the reply repeats your key, so it was not kept")


def _gave_up(failure: _Passing, service: Service, attempts: int) -> RunError:
    if failure.status != 429:
        return RunError(f"{failure}, in each of {attempts} attempt(s)")
    when = f"in {failure.wait:,} seconds" if failure.wait else "later"
    return RateLimited(f"the rate limit of {service.name} has been reached ({failure}). Fetch again {when}")


def get(service: Service, address: str, path: Path, patience: Patience) -> bool:
    """Save the reply to an address in ``path``. False if there is nothing at that address."""
    import httpx

    for name in ("httpx", "httpcore"):  # they log whole addresses, the key included
        logging.getLogger(name).setLevel(logging.WARNING)
    try:
        url = httpx.URL(address)
    except httpx.InvalidURL:
        url = httpx.URL()
    if url.scheme not in ("http", "https"):
        raise InputError(f"that is not a web address. See {service.mirror_variable}")
    if service.key():
        url = url.copy_add_param("key", service.key())
    headers = {"user-agent": f"sae-platform/{__version__}"}
    attempt = 0
    while True:
        try:
            with httpx.stream(
                "GET", url, headers=headers, timeout=patience.timeout, follow_redirects=True
            ) as reply:
                if not _has_file(reply, service):
                    return False
                _save(reply, path, patience.timeout)
            _refuse_other_replies(path, service)
            return True
        except _Passing as error:
            failure = error
        except httpx.HTTPError as error:
            # The library's own words may hold the address with the key.
            failure = _Passing(f"the connection failed ({type(error).__name__})")
        attempt += 1
        if attempt == patience.attempts or (failure.status == 429 and failure.wait > _LONGEST_WAIT):
            raise _gave_up(failure, service, attempt)
        pause = min(patience.timeout, 1) * 2 ** (attempt - 1)
        time.sleep(min(max(failure.wait, pause), _LONGEST_WAIT))
