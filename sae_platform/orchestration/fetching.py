"""Fetching what a program's year lacks: its public inputs, and the boundaries for its map."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from sae_platform.errors import InputError, RunError
from sae_platform.geography.hierarchy import DIGITS
from sae_platform.sources import boundaries, downloads
from sae_platform.sources.decoder import Location
from sae_platform.sources.downloads import Download
from sae_platform.sources.downloads.transfer import Patience, WrongFile
from sae_platform.sources.fetch import NotReleased, Progress, fetch

from .plan import Plan


class Wanted(NamedTuple):
    """An input's downloads, the files that it already has, and whether a run can do without it."""

    name: str
    downloads: Sequence[Download]
    found: Sequence[Location]
    optional: bool


class Outcome(NamedTuple):
    """What became of one file. It is ``late`` if it is not out for the year, and a run may do without it."""

    state: Literal["saved", "late", "failed"]
    message: str
    error: InputError | RunError | None = None


def afresh(plan: Plan) -> Plan:
    """The same year, with the data folder as it is now."""
    return Plan(plan.project, plan.program, plan.year)


def _input(plan: Plan, name: str) -> Wanted | None:
    """None if it is not public, or if the user has chosen its file or must first put its files in order."""
    found = plan.resolution(name)
    if found.input.download is None or plan.settings.chosen_file(name, plan.year):
        return None
    if found.state in ("ambiguous", "unreadable"):
        return None
    return Wanted(name, found.input.download(plan.search), found.files, found.input.optional)


def _map(plan: Plan) -> Wanted | None:
    """None if the areas are not the Census Bureau's, or if the user has chosen their outlines."""
    settings = plan.settings
    if (
        plan.project.settings.simulated
        or not settings.has_fips_codes
        or settings.smallest_level not in DIGITS
    ):
        return None
    if settings.chosen_file("boundaries", plan.year) or plan.project.settings.geography.boundaries:
        return None
    # Outlines that give a model its neighbours also serve the map, and a second file could displace them.
    if "neighbours" in plan.input_names() and any(
        map(boundaries.has_outlines, plan.resolution("neighbours").files)
    ):
        return None
    files = downloads.boundaries(plan.year, settings.smallest_level, plan.search.states)
    found = boundaries.find_shapefiles(plan.search.folder, has_fips_codes=True)
    return Wanted("boundaries", files, found, optional=True)


def _failure(wanted: Wanted, download: Download, error: InputError | RunError) -> Outcome:
    what = "The optional input" if wanted.optional else "The input"
    message = f"{what} {wanted.name} was not fetched: {error}"
    if isinstance(error, NotReleased) and (wanted.optional or download.may_be_late):
        return Outcome("late", message)
    return Outcome("failed", message, error)


def _fetch_input(plan: Plan, wanted: Wanted, patience: Patience, progress: Progress) -> Iterator[Outcome]:
    for place, download in enumerate(wanted.downloads, 1):
        try:
            saved = fetch(download, plan.project.data, wanted.found, patience, progress)
        except (NotReleased, WrongFile) as error:
            yield _failure(wanted, download, error)
            continue
        except (InputError, RunError) as error:
            # The input's other files are on the same server, and would fail in the same way.
            failure = _failure(wanted, download, error)
            if place < len(wanted.downloads):
                failure = failure._replace(message=f"{failure.message} Its other files were not tried.")
            yield failure
            return
        if saved and saved.year < download.year:
            yield Outcome(
                "late",
                f"Saved {saved.path}, which ends in {saved.year}: {download.year} is not released yet.",
            )
        elif saved:
            yield Outcome("saved", f"Saved {saved.path}")


def fetch_all(plan: Plan, patience: Patience, progress: Progress) -> Iterator[Outcome]:
    """Download each public input that is missing or out of date. One that fails does not stop the others."""
    for name in plan.input_names():
        # An earlier download may serve this input too.
        wanted = _input(afresh(plan), name)
        if wanted:
            yield from _fetch_input(plan, wanted, patience, progress)
    wanted = _map(afresh(plan))
    if wanted:
        yield from _fetch_input(plan, wanted, patience, progress)
