"""What the platform needs to know about a program."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sae_platform.project import ProgramSettings
from sae_platform.releases import Wording
from sae_platform.simulation import Nation
from sae_platform.sources.decoder import Location
from sae_platform.sources.fetch import Download
from sae_platform.sources.folder import DataFolder
from sae_platform.warehouse.store import Store

from .step import Step


class Search(NamedTuple):
    """The data folder, and the year and settings that files are wanted for."""

    folder: DataFolder
    year: int
    settings: Any


@dataclass(frozen=True)
class Input:
    """A file that a step reads.

    Attributes
    ----------
    source : where a user gets it, and how it is recognised
    find : the files that claim to be it
    unfit : why one of those, or a file that the user named, does not serve this year; else None
    download : how ``sae fetch`` gets it
    unless : other inputs, any of which makes this one optional
    any_year : whether it may be kept in a folder that is named after another year
    several : whether it may be spread over many files
    release_of : a program, if the input is its current release for the year
    years_before : or for the year that many before
    """

    name: str
    description: str
    source: str
    find: Callable[[Search], list[Location]] = lambda search: []
    unfit: Callable[[Location, Search], str | None] = lambda where, search: None
    download: Callable[[Search], Download] | None = None
    optional: bool = False
    unless: tuple[str, ...] = ()
    any_year: bool = False
    several: bool = False
    release_of: str | None = None
    years_before: int = 0


def own_input(name: str, description: str, words: str, **options: Any) -> Input:
    """A user's own file, which is known by the words in its name."""
    pattern = words.replace("_", "[-_ ]?")
    return Input(
        name, description, f"Put {words} in its name.", lambda search: search.folder.named(pattern), **options
    )


@dataclass(frozen=True)
class Simulation:
    """A program's part in ``sae demo``.

    ``write`` puts inputs in a folder, and returns the true ``value`` of each ``geoid`` and ``measure``.
    """

    write: Callable[[Nation, Path], pd.DataFrame]
    settings: ProgramSettings


@dataclass(frozen=True)
class Program:
    """A program. ``steps`` gives them in order for some settings, and the last builds ``release``.

    ``base`` gives, from a year's tables, each area's figures if nothing had changed since the last census.
    """

    name: str
    wording: Wording
    settings: type[ProgramSettings]
    steps: Callable[[Any], Sequence[Step]]
    inputs: Sequence[Input]
    simulation: Simulation | None = None
    base: Callable[[Store], pd.DataFrame] | None = None

    @property
    def reads_earlier_release(self) -> bool:
        """Whether a year builds on an earlier one, so that a backfill must go a year at a time."""
        return any(wanted.years_before for wanted in self.inputs)
