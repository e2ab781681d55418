"""Which larger areas an area lies in. Nothing else reads a FIPS code's digits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

from .codes import NATION, NATION_STATES, PUERTO_RICO, Level

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from numpy.typing import NDArray

# A code starts with the code of each area that holds it.
DIGITS = {"tract": 11, "county": 5, "state": 2}

# One code, or an index or a column of codes.
Codes = TypeVar("Codes", str, "pd.Index[Any]", "pd.Series[Any]")


def code_at(level: str, codes: Codes) -> Codes:
    """The code of the tract, county or state that holds each area."""
    if isinstance(codes, str):
        return codes[: DIGITS[level]]
    # An empty column may not be of text.
    return cast(Codes, codes.astype(str).str[: DIGITS[level]])


def state_of(codes: Codes) -> Codes:
    """The state that each area lies in. That of a state, and of the nation, is itself."""
    return code_at("state", codes)


def within_state(codes: Codes) -> Codes:
    """The digits after the state's, which tell an area from the others of its state."""
    if isinstance(codes, str):
        return codes[DIGITS["state"] :]
    return cast(Codes, codes.astype(str).str[DIGITS["state"] :])


def level_of(geoid: str) -> Level:
    """What kind of area a code names."""
    if geoid == NATION:
        return "nation"
    return "state" if len(geoid) == DIGITS["state"] else "county"


def is_county(codes: pd.Index[Any] | pd.Series[Any]) -> NDArray[np.bool_]:
    """Which of some codes are counties'."""
    import numpy as np

    return np.asarray(codes.astype(str).str.len() == DIGITS["county"])


@dataclass(frozen=True)
class Hierarchy:
    """Areas within larger areas.

    Attributes
    ----------
    members : a row for each area, in ``geoid``, and each area above it at any level, in ``larger``
    """

    members: pd.DataFrame

    @classmethod
    def of_groups(cls, areas: Iterable[str], groups: Iterable[str | None]) -> Hierarchy:
        """One level, from each area's group. An area may be listed in several groups, or with none."""
        import pandas as pd

        members = pd.DataFrame({"geoid": list(areas), "larger": list(groups)}, dtype=str)
        return cls(members.dropna())

    @classmethod
    def of_parents(cls, areas: Iterable[str], parents: pd.Series[Any]) -> Hierarchy:
        """Every level above some areas. ``parents`` has the next larger area of each, small or large."""
        import pandas as pd

        codes = pd.Series(list(areas), dtype=str)
        hierarchy = cls.of_groups([], [])
        for level in ancestors(codes.map(parents), parents):
            hierarchy += cls.of_groups(codes, level)
        return hierarchy

    @classmethod
    def of_states(cls, areas: Iterable[str], *, has_nation: bool) -> Hierarchy:
        """Counties within their states, and counties or states within the nation if it is wanted."""
        codes = list(dict.fromkeys(areas))
        counties = [code for code in codes if level_of(code) == "county"]
        hierarchy = cls.of_groups(counties, map(state_of, counties))
        if has_nation:
            within = [code for code in codes if state_of(code) in NATION_STATES]
            hierarchy += cls.of_groups(within, [NATION] * len(within))
        return hierarchy

    def __add__(self, other: Hierarchy) -> Hierarchy:
        """Both hierarchies' larger areas, which need not nest, as states and metropolitan areas do not."""
        import pandas as pd

        return Hierarchy(pd.concat([self.members, other.members], ignore_index=True))


def ancestors(first: pd.Series[Any], parents: pd.Series[Any]) -> list[pd.Series[Any]]:
    """Each area's larger area at each level, from its ``first`` one upward through their ``parents``."""
    levels = []
    level = first
    while level.notna().any():
        levels.append(level)
        level = level.map(parents)
    return levels


# The Census Bureau's four regions, each with its divisions' states.
_DIVISIONS = {
    "Northeast": {"New England": "09 23 25 33 44 50", "Middle Atlantic": "34 36 42"},
    "Midwest": {"East North Central": "17 18 26 39 55", "West North Central": "19 20 27 29 31 38 46"},
    "South": {
        "South Atlantic": "10 11 12 13 24 37 45 51 54",
        "East South Central": "01 21 28 47",
        "West South Central": "05 22 40 48",
    },
    "West": {"Mountain": "04 08 16 30 32 35 49 56", "Pacific": "02 06 15 41 53"},
    "Puerto Rico": {"Puerto Rico": PUERTO_RICO},
}


def regions_of(kind: Literal["region", "division"]) -> dict[str, str]:
    """Each state's census region or division. Puerto Rico is one of its own."""
    return {
        state: region if kind == "region" else division
        for region, divisions in _DIVISIONS.items()
        for division, states in divisions.items()
        for state in states.split()
    }
