"""What is kept beside each stored table: where it came from and how it was checked."""

from typing import Any

from pydantic import BaseModel


class InputRecord(BaseModel):
    """An input file, known by its bytes. ``part`` is a zip's member, a sheet or a database's table."""

    name: str
    file: str
    part: str | None
    sha256: str
    bytes: int

    @property
    def content(self) -> tuple[str, str, str]:
        """What decides the input's values, which its file's name does not."""
        return self.name, self.sha256, self.part or ""


class CheckResult(BaseModel):
    """One check of one table. ``faults`` lists the first of what was wrong, and ``count`` counts it all.

    It passed, or failed, or had nothing to test. In the last case ``not_tested`` says why.
    """

    table: str
    name: str
    description: str
    blocking: bool
    passed: bool
    count: int
    faults: list[str]
    not_tested: str = ""

    @property
    def failed(self) -> bool:
        """Whether it found a fault."""
        return not self.passed and not self.not_tested


class FlagNote(BaseModel):
    """A flag that a release states once. It is true of each row of ``levels`` that has an estimate.

    Each of the ``exceptions`` gives the values of some columns, and the flag is not true of the rows that
    have them. ``text`` says all this in words.
    """

    flag: str
    text: str
    levels: list[str]
    exceptions: list[dict[str, str]]


class Record(BaseModel):
    """One year of one table.

    ``fingerprint`` covers the input bytes, the settings, the code and the upstream fingerprints.
    ``sha256`` ties the record to its Parquet file, so that a crash between the two cannot mislead.
    ``stand_ins`` says what its own step used in place of late inputs. Only a release has ``flag_notes``.
    """

    fingerprint: str
    sha256: str
    rows: int
    built_at: str
    seconds: float
    code: str
    settings: dict[str, Any]
    inputs: list[InputRecord]
    upstream: dict[str, str]
    checks: list[CheckResult]
    notes: list[str]
    figures: dict[str, float | int | str]
    stand_ins: list[str] = []
    flag_notes: list[FlagNote] = []

    @property
    def blocked(self) -> list[CheckResult]:
        """The blocking checks that failed."""
        return [check for check in self.checks if check.blocking and check.failed]
