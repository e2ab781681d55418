"""The settings that every project and every program has."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from datetime import date
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)

from sae_platform.geography import state_code

WINDOWS_PATH_HINT = "Write a Windows path with / or in 'single quotes'"
_ESCAPES = {
    "\t": r"a tab, which is what \t means",
    "\n": r"a line break, which is what \n means",
    "\r": r"a carriage return, which is what \r means",
    "\b": r"a backspace, which is what \b means",
    "\f": r"a form feed, which is what \f means",
}


def _split_commas(value: Any) -> Any:
    """``--set predictors=a,b`` is easier to type than a TOML array."""
    if isinstance(value, str | int):
        return [item.strip() for item in str(value).split(",") if item.strip()]
    return [str(item) for item in value] if isinstance(value, list) else value


def _without_control_characters(choice: str | dict[int, str]) -> str | dict[int, str]:
    """In double quotes, a Windows path's backslash and the letter after it turn into another character."""
    paths = choice.values() if isinstance(choice, dict) else [choice]
    for character in "".join(paths):
        if character in _ESCAPES:
            raise ValueError(f"it holds {_ESCAPES[character]} in double quotes. {WINDOWS_PATH_HINT}")
        if unicodedata.category(character) == "Cc":
            raise ValueError(f"it holds the control character U+{ord(character):04X}. {WINDOWS_PATH_HINT}")
    return choice


def _are_owners(owners: tuple[str, ...]) -> tuple[str, ...]:
    """Dagster takes only these two forms."""
    for owner in owners:
        if not re.fullmatch(
            r"team:[\w.-]+|\w[\w.%+-]*@[a-z0-9.-]+\.[a-z]{2,7}", owner, re.ASCII | re.IGNORECASE
        ):
            raise ValueError(
                f"{owner!r} is neither an email address nor a team, written as in team:estimates"
            )
    return owners


def _are_modules(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        _without_control_characters(name)
        if not name.endswith(".py") and not all(part.isidentifier() for part in name.split(".")):
            raise ValueError(f"{name!r} is neither a file that ends in .py nor a module's name")
    return names


PathText = Annotated[str, AfterValidator(_without_control_characters)]
Names = Annotated[tuple[str, ...], BeforeValidator(_split_commas)]
ModuleNames = Annotated[Names, AfterValidator(_are_modules)]
Owners = Annotated[Names, AfterValidator(_are_owners)]
# A file's name, which may hold {year}; or a name for each of some years.
FileChoice = Annotated[str | dict[int, str], AfterValidator(_without_control_characters)]


def _is_year_or_past(value: Any) -> Any:
    if value is None or value == "past" or (type(value) is int and (value == 0 or 1900 <= value <= 2200)):
        return value
    raise ValueError("write a year, or 'past', or 0 for none")


FrozenThrough = Annotated[int | str | None, BeforeValidator(_is_year_or_past)]
Years = Annotated[tuple[Annotated[int, Field(ge=1900, le=2200)], ...], BeforeValidator(_split_commas)]


def choose(choice: FileChoice, year: int) -> str | None:
    """The file that a choice names for a year, if any."""
    text = choice.get(year, "") if isinstance(choice, dict) else choice
    return text.replace("{year}", str(year)) or None


def flatten(document: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted names, the way that ``--set`` writes them."""
    flat: dict[str, Any] = {}
    for key, value in document.items():
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {prefix + key: value}
    return flat


class Section(BaseModel):
    """A table of sae.toml. A key that it does not know is an error, since it is probably a misspelling."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def affecting_results(self) -> dict[str, Any]:
        """The settings that belong in a fingerprint."""
        return self.model_dump(mode="json")


class GeographySettings(Section):
    """Which areas are published."""

    states: Names = Field(
        default=(), description="The states to publish, such as NC or 37. Empty means all 50 and DC."
    )
    puerto_rico: bool = Field(
        default=False, description="Whether to add Puerto Rico. It is never part of the nation's row."
    )
    fit_on: Literal["all", "chosen"] = Field(
        default="all",
        description="Whether models learn from every state in the input files, or from the chosen ones only.",
    )
    crosswalk: PathText = Field(
        default="",
        description="Your own file of county code changes: columns from, to, and optionally share, year.",
    )

    boundaries: PathText = Field(
        default="",
        description="A shapefile or GeoJSON file for maps. Empty finds one in the data folder.",
    )

    @field_validator("states")
    @classmethod
    def _as_codes(cls, states: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(sorted({state_code(state) for state in states}))


class NoticeSettings(Section):
    """Who is told when a run fails."""

    webhook: str = Field(
        default="", description="An address that is sent JSON when a run fails. SAE_WEBHOOK overrides it."
    )

    @field_validator("webhook")
    @classmethod
    def _is_address(cls, address: str) -> str:
        if address and urlsplit(address).scheme not in ("http", "https"):
            raise ValueError("it must start with https:// or http://")
        return address


class ExecutionSettings(Section):
    """Where steps run."""

    executor: Literal["in_process", "celery"] = Field(
        default="in_process",
        description="celery sends each step to a sae worker, through the Redis server in SAE_BROKER.",
    )


class ProjectSettings(Section):
    """The top of sae.toml."""

    format_version: Literal[1] = Field(description="The layout of this file. Do not change it.")
    first_year: int = Field(ge=1900, le=2200, description="The first year that can be run.")
    last_year: int = Field(ge=1900, le=2200, description="The last year that can be run.")
    programs: Names | None = Field(
        default=None,
        description="The built-in programs that the project has. Without this setting it has them all.",
    )
    extensions: ModuleNames = Field(
        default=(),
        description="Your own modules, which add checks, tables and programs: files such as checks.py, "
        "relative to this one, or names that Python can import.",
    )
    owners: Owners = Field(
        default=(), description="Who the UI names as the tables' owners: email addresses, or team:name."
    )
    frozen_through: FrozenThrough = Field(
        default=None,
        description="The last year that only a person may revise. 'past' is every year before a program's "
        "latest released one.",
    )
    data: PathText = Field(
        default="raw", description="The folder of input files, absolute or relative to this file."
    )
    decimal: Literal["auto", "point", "comma"] = Field(
        default="auto",
        description="The decimal mark in input files. auto stops and asks if a file does not show it.",
    )
    simulated: bool = Field(
        default=False, description="Whether the inputs are simulated. Every output then says so."
    )
    common_flags: Literal["note", "rows"] = Field(
        default="note",
        description="Whether a flag that nearly every row has becomes a note on the release, or stays on the "
        "rows.",
        json_schema_extra={"before": "rows"},
    )
    geography: GeographySettings = GeographySettings()
    notices: NoticeSettings = NoticeSettings()
    execution: ExecutionSettings = ExecutionSettings()

    @model_validator(mode="after")
    def _years_in_order(self) -> Self:
        if self.first_year > self.last_year:
            raise ValueError(f"first_year {self.first_year} is after last_year {self.last_year}")
        return self

    def affecting_results(self) -> dict[str, Any]:
        """Moving the data or adding years changes no figure."""
        wanted: dict[str, Any] = {
            "decimal": True,
            "simulated": True,
            "common_flags": True,
            "geography": {"states", "puerto_rico", "fit_on"},
        }
        return self.model_dump(mode="json", include=wanted)


class ScheduleSettings(Section):
    """When Dagster's daemon runs a program unasked."""

    enabled: bool = Field(default=False, description="Whether to run the program once a year.")
    date: str = Field(default="12-15", description="The month and day of that run.")
    time: str = Field(
        default="06:00", pattern=r"^([01]\d|2[0-3]):[0-5]\d$", description="Its hour and minute."
    )
    timezone: str = Field(default="UTC", description="Their time zone, such as America/New_York.")
    lag_years: int = Field(
        default=1, ge=0, le=20, description="The run is for the calendar year less this many."
    )
    watch_inputs: bool = Field(
        default=False, description="Whether to run any year whose inputs arrive or are revised."
    )
    publish_provisional: bool = Field(
        default=False,
        description="Whether those runs may publish with stand-ins for late inputs. Otherwise they wait.",
    )
    settle_seconds: int = Field(
        default=60, ge=1, description="How long input files must stay unchanged before they count as whole."
    )

    @field_validator("date")
    @classmethod
    def _every_year_has_it(cls, text: str) -> str:
        try:
            return date.fromisoformat(f"2001-{text}").strftime("%m-%d")
        except ValueError:
            raise ValueError("write a month and day that every year has, such as '12-15'") from None

    @field_validator("timezone")
    @classmethod
    def _is_known(cls, name: str) -> str:
        try:
            return name if name == "UTC" else ZoneInfo(name).key
        except (KeyError, ValueError, OSError):
            raise ValueError("write an IANA time zone, such as 'America/New_York'") from None

    @property
    def cron(self) -> str:
        """The same moment as a cron expression."""
        month, day = self.date.split("-")
        hour, minute = self.time.split(":")
        return f"{int(minute)} {int(hour)} {int(day)} {int(month)} *"


class ProgramSettings(Section):
    """A program's table. Each program adds an ``inputs`` section with a ``FileChoice`` for each input."""

    first_year: int | None = Field(
        default=None, ge=1900, le=2200, description="The program's first year, if it is not the project's."
    )
    last_year: int | None = Field(
        default=None, ge=1900, le=2200, description="The program's last year, if it is not the project's."
    )
    owners: Owners = Field(default=(), description="The program's owners, if they are not the project's.")
    frozen_through: FrozenThrough = Field(
        default=None, description="The program's last frozen year, if it is not the project's. 0 is none."
    )
    frozen_years: Years = Field(default=(), description="More years that only a person may revise.")
    require_approval: bool = Field(default=False, description="Whether a new release waits for sae approve.")
    schedule: ScheduleSettings = ScheduleSettings()

    def while_building(self) -> AbstractContextManager[None]:
        """What surrounds each step that reads these settings."""
        return nullcontext()

    @property
    def smallest_level(self) -> str:
        """What the modelled areas are called."""
        return "county"

    @property
    def own_codes(self) -> str:
        """The column of the areas' codes, if they are not those of the United States."""
        return ""

    @property
    def own_states(self) -> tuple[str, ...]:
        """The only states that it models and publishes, if it does not follow the project's choice."""
        return ()

    @property
    def has_fips_codes(self) -> bool:
        """Whether its areas are those of the United States."""
        return not self.own_codes

    def chosen_file(self, name: str, year: int) -> str | None:
        """The file that the user named for an input, if any."""
        return choose(getattr(getattr(self, "inputs", None), name, ""), year)

    def affecting_results(self) -> dict[str, Any]:
        """Inputs count by their bytes, not by their names."""
        return self.model_dump(mode="json", exclude={"inputs", *ProgramSettings.model_fields})
