"""Codes, names and boundary changes."""

from .changes import CHANGES, Change, with_own
from .codes import NATION, NATION_STATES, PUERTO_RICO, STATES, Level, level_of, state_code
from .vintage import Geography, Recoded

__all__ = [
    "CHANGES",
    "NATION",
    "NATION_STATES",
    "PUERTO_RICO",
    "STATES",
    "Change",
    "Geography",
    "Level",
    "Recoded",
    "level_of",
    "state_code",
    "with_own",
]
