"""manifest.json: everything needed to say where a release came from, and to rebuild it."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal

from pydantic import BaseModel

from sae_platform.errors import InputError
from sae_platform.formats import RELEASE_FORMAT, require_readable
from sae_platform.warehouse.records import CheckResult, FlagNote, InputRecord

Cause = Literal["inputs", "settings", "code"]


def causes_in_words(causes: Sequence[Cause]) -> str:
    """A sentence on what moved a revision's figures."""
    if not causes:
        return "The figures are the same."
    *others, last = (f"the {cause}" for cause in causes)
    return f"The figures were moved by {', '.join(others)}{' and ' if others else ''}{last}."


class Approval(BaseModel):
    """Who let a waiting release out, and when."""

    by: str
    at: str


class Manifest(BaseModel):
    """One release.

    ``code`` is a hash of the installed source. ``settings`` are those that can change a figure, laid out as
    in sae.toml. ``files`` has the SHA-256 of each other file of the release. ``stand_ins`` says what took
    the place of each late input, and a release that has any is provisional. ``map_warnings`` says what was
    wrong with the boundaries for the report's map. ``made_by`` is the person, schedule or sensor that
    started the run, and ``reason`` is what they gave. ``flag_notes`` are the flags that are true of nearly
    every row, and are left out of the table.

    A revision ``revises`` an earlier release. Its ``changes`` are all that differs from that one, and its
    ``causes`` are those that moved the figures. ``revision_notes`` say if those could not be told apart, or
    if the figures had once been withdrawn. ``step_code`` is a hash of each step's own code.
    ``written_settings`` names the settings that the user gave, and ``sought_inputs`` the inputs that were
    looked for, found or not. Early manifests have none of these.
    """

    FILES: ClassVar = ("estimates.csv", "estimates.parquet", "estimates.xlsx", "report.html")

    format_version: int = RELEASE_FORMAT
    program: str
    year: int
    release: str = ""
    created_at: str
    simulated: bool
    made_by: str = ""
    reason: str = ""
    revises: str = ""
    causes: list[Cause] = []
    changes: list[str] = []
    revision_notes: list[str] = []
    version: str
    commit: str | None = None
    code: str
    step_code: dict[str, str] = {}
    fingerprint: str
    libraries: dict[str, str]
    settings: dict[str, Any]
    written_settings: list[str] | None = None
    inputs: list[InputRecord]
    sought_inputs: list[str] | None = None
    figures: dict[str, dict[str, float | int | str]]
    checks: list[CheckResult]
    notes: list[str]
    stand_ins: list[str] = []
    flag_notes: list[FlagNote] = []
    map_warnings: list[str] = []
    files: dict[str, str] = {}
    approval: Approval | None = None

    @staticmethod
    def require_known_format(path: Path) -> None:
        """Refuse a manifest that a later version wrote. Whether it is damaged is not asked here."""
        try:
            stated = json.loads(path.read_bytes())["format_version"]
        except (OSError, ValueError, KeyError, TypeError):
            return
        require_readable(path, stated, RELEASE_FORMAT)

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        """Read a manifest of this or an earlier format."""
        cls.require_known_format(path)
        try:
            return cls.model_validate(json.loads(path.read_bytes()))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError, ValueError):
            raise InputError(f"{path} is missing or damaged. Restore it from a backup.") from None

    @property
    def warnings(self) -> list[CheckResult]:
        """The checks that failed. A blocking one would have stopped the release."""
        return [check for check in self.checks if check.failed]

    @property
    def not_tested(self) -> list[CheckResult]:
        """The checks that had nothing to test, from the release's own back to those of the inputs."""
        return [check for check in reversed(self.checks) if check.not_tested]
