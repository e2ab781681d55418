"""The names in a year's published folder, and the place for what is taken out of it."""

import re
import shutil
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from sae_platform import files
from sae_platform.project import Project

from .ledger import Entry


def name_of(number: int) -> str:
    """``r001`` for 1."""
    return f"r{number:03d}"


def number_of(name: str) -> int:
    """1 for ``r001``."""
    return int(name[1:])


def numbered(folder: Path) -> list[Path]:
    """The releases' folders in a year's folder, the oldest first."""
    found = [path for path in folder.glob("r*") if re.fullmatch(r"r\d{3,}", path.name)]
    return sorted(found, key=lambda path: number_of(path.name))


def notice_path(folder: Path, release: str) -> Path:
    """The file beside a withdrawn release that says so."""
    return folder / f"WITHDRAWN-{release}.txt"


def with_notices(folder: Path) -> list[str]:
    """The releases that have such a file."""
    matches = [re.fullmatch(r"WITHDRAWN-(r\d{3,})\.txt", path.name) for path in folder.glob("WITHDRAWN-*")]
    return sorted(match[1] for match in matches if match)


def notice_text(withdrawal: Entry) -> str:
    """What that file says."""
    by = " ".join(withdrawal.by.split())
    return (
        f"{withdrawal.program} {withdrawal.year} {withdrawal.release} is withdrawn. Do not use its figures.\n"
        "The release that stands is the highest in this folder that is not withdrawn, if there is one.\n\n"
        f"When: {withdrawal.at}\nBy: {by}\nReason: {withdrawal.reason}\n"
    )


def has_notice(folder: Path, withdrawal: Entry) -> bool:
    """Whether that file is there, and says what it should."""
    path = notice_path(folder, withdrawal.release)
    return path.is_file() and path.read_text(encoding="utf-8", errors="replace") == notice_text(withdrawal)


def aside_folder(project: Project, program: str, year: int) -> Path:
    """Where a year's damaged folders and files are kept."""
    return project.root / "damaged" / program / str(year)


def place_aside(project: Project, program: str, year: int, name: str) -> Path:
    """An unused place in damaged/ for a damaged folder or file."""
    today = datetime.now(UTC).date().isoformat()
    folder = aside_folder(project, program, year)
    return next(place for turn in count(1) if not (place := folder / f"{today}-{turn}" / name).exists())


def move_aside(damaged: Path, place: Path) -> None:
    """Move a folder or a file to such a place, which may be on another disk."""
    place.parent.mkdir(parents=True, exist_ok=True)
    shutil.move(damaged, place)
    files.flush(place.parent)
