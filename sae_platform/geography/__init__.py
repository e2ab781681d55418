"""Codes, names, boundary changes, and which areas lie in which."""

from .changes import CHANGES, Change, with_own
from .codes import NATION, NATION_STATES, PUERTO_RICO, STATES, Level, state_code
from .hierarchy import Hierarchy, is_county, level_of, regions_of, state_of
from .vintage import Geography, Recoded

__all__ = [
    "CHANGES",
    "NATION",
    "NATION_STATES",
    "PUERTO_RICO",
    "STATES",
    "Change",
    "Geography",
    "Hierarchy",
    "Level",
    "Recoded",
    "is_county",
    "level_of",
    "regions_of",
    "state_code",
    "state_of",
    "with_own",
]
