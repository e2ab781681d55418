"""A project: a folder with a sae.toml, and the places of everything in it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from sae_platform.errors import InputError

from .settings import ProgramSettings, ProjectSettings, ScheduleSettings, Section

__all__ = ["ProgramSettings", "Project", "ProjectSettings", "ScheduleSettings", "Section", "project_folder"]


# The table of sae.toml that holds the user's own programs.
INDICATORS = "indicators"


def project_folder(given: Path | None = None) -> Path:
    """``--project``, else ``SAE_PROJECT``, else the current folder."""
    return (given or Path(os.environ.get("SAE_PROJECT") or ".")).expanduser().resolve()


@dataclass(frozen=True)
class Project:
    """A project's folder and its checked settings."""

    root: Path
    settings: ProjectSettings
    programs: Mapping[str, ProgramSettings]
    indicators: frozenset[str] = frozenset()

    def section(self, program: str) -> str:
        """The dotted name of a program's table in sae.toml."""
        return f"{INDICATORS}.{program}" if program in self.indicators else program

    @property
    def data(self) -> Path:
        """The folder of input files."""
        return self.root / Path(self.settings.data).expanduser()

    @property
    def warehouse(self) -> Path:
        """The folder of Parquet files."""
        return self.root / "warehouse"

    @property
    def published(self) -> Path:
        """The folder of releases."""
        return self.root / "published"

    @property
    def pending(self) -> Path:
        """The folder of releases that wait for approval."""
        return self.root / "pending"

    @property
    def archive(self) -> Path:
        """The folder that keeps every released input, named by its hash."""
        return self.root / "archive"

    @property
    def state(self) -> Path:
        """The folder of locks and last failures. Like the run history beside it, it holds no results."""
        return self.root / ".dagster" / "sae"

    @property
    def years(self) -> range:
        """The partitions."""
        return range(self.settings.first_year, self.settings.last_year + 1)

    def years_of(self, program: str) -> range:
        """A program's own years."""
        return self.years

    def require_year(self, year: int) -> None:
        """Refuse a year that has no partition."""
        if year not in self.years:
            raise InputError(
                f"{year} is outside the project's years, {self.years[0]} to {self.years[-1]}. "
                "Change first_year or last_year in sae.toml."
            )
