"""A table's contract: the one definition behind its file, its checks, its schema in the UI and its docs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Kind = Literal["text", "integer", "number", "boolean"]


@dataclass(frozen=True)
class Column:
    """One column. A ``numbered`` one stands for any count of columns ``name_1``, ``name_2``, ..."""

    name: str
    kind: Kind
    description: str
    unit: str = ""
    optional: bool = False
    minimum: float | None = None
    maximum: float | None = None
    pattern: str | None = None
    numbered: bool = False

    def instances(self, present: Sequence[str]) -> list[str]:
        """The actual columns that this describes."""
        if not self.numbered:
            return [self.name]
        return [f"{self.name}_{n}" for n in range(1, len(present) + 1) if f"{self.name}_{n}" in present]


@dataclass(frozen=True)
class Contract:
    """A table. The rows of a ``confidential`` one never appear in metadata, logs or releases."""

    name: str
    description: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    may_be_empty: bool = False
    confidential: bool = False

    @property
    def names(self) -> list[str]:
        """Its columns' names."""
        return [column.name for column in self.columns]

    def empty(self) -> pd.DataFrame:
        """Its table when an optional input is absent."""
        return pd.DataFrame(columns=self.names)


GEOID = Column(
    "geoid", "text", "FIPS code: 00 the nation, 2 digits a state, 5 a county", pattern=r"\d\d(\d{3})?"
)
COUNTY = Column("geoid", "text", "The county's FIPS code", pattern=r"\d{5}")
STATE = Column("geoid", "text", "The state's FIPS code", pattern=r"\d\d")
LEVEL = Column("level", "text", "The kind of area", pattern="nation|state|county")
NAME = Column("name", "text", "The area's name")
FLAGS = Column("flags", "text", "Cautions, separated by semicolons; empty if there are none")
PERIOD = Column(
    "period", "text", "The year or years that the figure describes", pattern=r"\d{4}(-\d\d(\d\d)?)?"
)


def amount(name: str, description: str, unit: str = "", *, optional: bool = True) -> Column:
    """A number that cannot be negative."""
    return Column(name, "number", description, unit, optional, minimum=0)


def fraction(name: str, description: str, *, optional: bool = True) -> Column:
    """A number from 0 to 1."""
    return Column(name, "number", description, "fraction", optional, minimum=0, maximum=1)


def sample_contract(name: str, what: str, *keys: Column) -> Contract:
    """Microdata that has been added up into cells."""
    columns = (
        GEOID,
        *keys,
        Column("records", "integer", "The records in the cell", minimum=1),
        amount("weight", "Their total weight", optional=False),
        amount("squares", "The sum of their squared weights", optional=False),
        Column("replicate", "number", "Their total under each set of replicate weights", numbered=True),
    )
    key = ("geoid", *(column.name for column in keys))
    return Contract(name, f"One row per {what} in the sample. Confidential.", key, columns, confidential=True)


def household_contract(name: str, *counts: Column) -> Contract:
    """A table of microdata: its sample design, and what is counted in each household."""
    columns = (
        Column("row", "integer", "The row of the input file"),
        Column("household", "text", "The household's identifier, if the file has one", optional=True),
        COUNTY,
        Column("responded", "boolean", "Whether it responded, if the file says", optional=True),
        Column("followup", "boolean", "Whether it was followed up, if the file says", optional=True),
        *counts,
        amount("weight", "Its final weight"),
        Column("stratum", "text", "Its stratum, where there are no replicate weights", optional=True),
        amount("stratum_size", "The households in that stratum", "households"),
        Column("replicate", "number", "Its replicate weights", numbered=True),
    )
    return Contract(
        name, "One row per sampled household. Confidential.", ("row",), columns, confidential=True
    )
