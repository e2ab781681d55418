"""Declaring an input: a file that a step reads. Its setting in sae.toml follows from that declaration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from pydantic import Field, create_model

from sae_platform.project.settings import FileChoice, ProgramSettings, Section
from sae_platform.sources.decoder import Location
from sae_platform.sources.downloads import Download
from sae_platform.sources.folder import DataFolder

Settings = TypeVar("Settings", bound=ProgramSettings)


class Search(NamedTuple):
    """The data folder, and the year, settings and states that files are wanted for. No states means all."""

    folder: DataFolder
    year: int
    settings: Any
    states: tuple[str, ...] = ()


@dataclass(frozen=True)
class Input:
    """A file that a step reads.

    Attributes
    ----------
    source : where a user gets it, and how it is recognised
    find : the files that claim to be it
    unfit : why one of those, or a file that the user named, does not serve this year; else None
    download : the files that ``sae fetch`` gets for it, from a function of ``sources.downloads``
    unless : other inputs, any of which makes this one optional
    any_year : whether it may be kept in a folder that is named after another year
    has_rows_by_year : whether its reader refuses a file whose column ``year`` lacks the year
    has_every_state : whether a run needs its file to have some row in every published state
    several : whether it may be spread over many files
    release_of : a program, if the input is its current release for the year
    years_before : or for the year that many before
    advice : a sentence on what this year and these settings call for, to be said when it is missing
    """

    name: str
    description: str
    source: str
    find: Callable[[Search], list[Location]] = lambda search: []
    unfit: Callable[[Location, Search], str | None] = lambda where, search: None
    download: Callable[[Search], Sequence[Download]] | None = None
    optional: bool = False
    unless: tuple[str, ...] = ()
    any_year: bool = False
    several: bool = False
    release_of: str | None = None
    years_before: int = 0
    has_rows_by_year: bool = False
    has_every_state: bool = False
    advice: Callable[[Search], str] | None = None


def own_input(name: str, description: str, words: str, **options: Any) -> Input:
    """A user's own file, which is known by the words in its name."""
    pattern = words.replace("_", "[-_ ]?")
    options.setdefault("has_rows_by_year", not options.get("optional"))
    return Input(
        name, description, f"Put {words} in its name.", lambda search: search.folder.named(pattern), **options
    )


def _kept_on(owner: type, name: str, model: Any) -> Any:
    """Settings are sent to worker processes, where pickle must find each class by its name."""
    model.__module__ = owner.__module__
    model.__qualname__ = f"{owner.__qualname__}.{name}"
    setattr(owner, name, model)
    return model


def with_input_settings(settings: type[Settings], inputs: Sequence[Input]) -> type[Settings]:
    """A program's settings with the section ``inputs``, in which the user may name each input's file."""
    fields: dict[str, Any] = {}
    for wanted in inputs:
        if not wanted.release_of:
            description = f"{wanted.description[0].upper()}{wanted.description[1:]}."
            fields[wanted.name] = (FileChoice, Field(default="", description=description))
    section = _kept_on(settings, "Inputs", create_model("Inputs", __base__=Section, **fields))
    whole = create_model(settings.__name__, __base__=settings, inputs=(section, section()))
    return _kept_on(settings, "WithInputs", whole)
