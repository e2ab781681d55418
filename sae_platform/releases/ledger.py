"""The ledger of one program and year: a chain of entries that is only ever added to, kept in two copies.

An entry counts from the moment that it is in archive/. The copy in published/ is written last, so it may lack
the newest entry after a kill. Any other difference between the two is damage.
"""

import json
import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, StringConstraints

from sae_platform import files
from sae_platform.errors import listing
from sae_platform.project import Project

Event = Literal["published", "approved", "adopted", "lost", "withdrawn", "restored"]
# The events that bring a release into the ledger, with the hash of each of its files.
ARRIVALS = ("published", "approved", "adopted")
FileName = Annotated[str, StringConstraints(pattern=r"^\w[\w.-]*$")]


class Entry(BaseModel):
    """One thing that happened to a release, or with no ``release`` to the ledger itself.

    ``by`` made it happen, which for an approval is not who the release was ``made_by``. ``lost`` names the
    files of a withdrawn release that had no good copy left. ``kept_in`` is where a damaged copy was put.
    ``sha256`` is the hash of all the rest, and ``previous`` is that of the entry before.
    """

    program: str
    year: int
    number: int
    at: str
    event: Event
    release: Annotated[str, StringConstraints(pattern=r"^(r\d{3,})?$")] = ""
    by: str = ""
    made_by: str = ""
    reason: str = ""
    causes: list[str] = []
    notes: list[str] = []
    files: dict[FileName, str] = {}
    lost: list[str] = []
    kept_in: str = ""
    previous: str = ""
    sha256: str = ""


@dataclass
class Reading:
    """The entries that can be trusted, with the text of each, and what is wrong with the two copies.

    If ``is_broken``, neither copy can be trusted beyond those entries.
    """

    entries: list[Entry] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    is_broken: bool = False


def ledger_folders(project: Project) -> tuple[Path, Path]:
    """The ledger in archive/, and its copy in published/, under a name that no program can have."""
    return project.archive / "ledger", project.published / "_ledger"


def years_on_disk(project: Project) -> list[tuple[str, int]]:
    """Each program and year that has a ledger or a published folder, whether or not sae.toml names it."""
    found = set()
    for root in (project.published, *ledger_folders(project)):
        for folder in root.glob("[a-z]*/[0-9][0-9][0-9][0-9]/"):
            found.add((folder.parent.name, int(folder.name)))
    return sorted(found)


def _hash_of(document: dict[str, Any]) -> str:
    return files.value_hash({key: value for key, value in document.items() if key != "sha256"})


@dataclass(frozen=True)
class Ledger:
    """Whoever writes to it holds the year's lock."""

    project: Project
    program: str
    year: int

    @property
    def copies(self) -> list[Path]:
        """Its folder in archive/, and then that in published/."""
        return [root / self.program / str(self.year) for root in ledger_folders(self.project)]

    def paths(self, number: int) -> list[Path]:
        """The two files of an entry."""
        return [folder / f"{number:04d}.json" for folder in self.copies]

    def last_number(self) -> int:
        """The highest number that either copy has a file for."""
        names = [path.stem for folder in self.copies for path in folder.glob("*.json")]
        return max((int(name) for name in names if re.fullmatch(r"\d{4}", name)), default=0)

    def _text_if_sound(self, path: Path, number: int, previous: str) -> str | None:
        """A file's text, if it is whole and belongs at this place in this chain."""
        try:
            text = path.read_text(encoding="utf-8")
            document = json.loads(text)
            entry = Entry.model_validate(document)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            return None
        place = (entry.program, entry.year, entry.number, entry.previous)
        if place != (self.program, self.year, number, previous) or entry.sha256 != _hash_of(document):
            return None
        return text

    def read(self) -> Reading:
        """Follow the chain, taking each entry from whichever copy has it whole."""
        reading = Reading()
        unsound: dict[Path, list[str]] = {}
        last = self.last_number()
        for number in range(1, last + 1):
            previous = reading.entries[-1].sha256 if reading.entries else ""
            first, second = self.paths(number)
            is_uncopied = number == last and not second.exists()
            paths = [first] if is_uncopied else [first, second]
            texts = {path: self._text_if_sound(path, number, previous) for path in paths}
            sound = {text for text in texts.values() if text is not None}
            if len(sound) != 1:
                what = "has two copies that differ" if sound else "has no good copy"
                reading.faults.append(f"the ledger's entry {self._short(first)} {what}")
                reading.is_broken = True
                break
            reading.texts.append(sound.pop())
            reading.entries.append(Entry.model_validate_json(reading.texts[-1]))
            for path in paths:
                if texts[path] is None:
                    unsound.setdefault(path.parent, []).append(path.name)
        for folder, names in unsound.items():
            reading.faults.append(
                f"in the ledger {self._short(folder)}, {listing(names)} is missing or changed"
            )
        return reading

    def _short(self, path: Path) -> str:
        return path.relative_to(self.project.root).as_posix()

    def append(self, event: Event, **details: Any) -> Entry:
        """Add an entry in archive/. Once what it tells of is done, the caller calls ``copy_last``."""
        reading = self.read()
        if reading.is_broken:
            raise ValueError(f"A broken ledger cannot be added to: {listing(reading.faults)}.")
        # A name or a reason from the command line may hold bytes that are no text, and could not be written.
        details = json.loads(json.dumps(details, ensure_ascii=False).encode(errors="replace"))
        entry = Entry(
            program=self.program,
            year=self.year,
            number=len(reading.entries) + 1,
            at=datetime.now(UTC).isoformat(timespec="seconds"),
            event=event,
            previous=reading.entries[-1].sha256 if reading.entries else "",
            **details,
        )
        entry.sha256 = _hash_of(entry.model_dump())
        files.write_text(self.paths(entry.number)[0], json.dumps(entry.model_dump(), indent=1) + "\n")
        return entry

    def is_copied(self, entry: Entry) -> bool:
        """Whether published/ has an entry, which also says that what it tells of was finished."""
        return self.paths(entry.number)[1].exists()

    def copy_last(self) -> None:
        """Give published/ the newest entry, if it lacks it."""
        reading = self.read()
        if reading.entries and not self.is_copied(reading.entries[-1]):
            files.write_text(self.paths(len(reading.entries))[1], reading.texts[-1])
