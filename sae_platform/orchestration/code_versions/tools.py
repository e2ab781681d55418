"""What a step's own function works with. Its checks, and the code that stores its tables, do not count."""

import inspect
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from ..step import Step
from . import data_files, package_code
from .held import Held
from .modules import PACKAGE, package_modules, team_module
from .reach import WHOLE, Code, Place, Reach

_CONNECT = Place("sae_platform.warehouse.sql", "connect")
# The attributes by which code gets a data frame.
_OF_PANDAS = {"frame", "by_area", "to_pandas", "df", "DataFrame", "Series"}
# These offer data frames to every step, and not every step takes them.
_OFFERING = ("sae_platform.warehouse", "sae_platform.orchestration", "sae_platform.extend")
_DECORATORS = {Place("sae_platform.extend", "add_table"), Place("sae_platform.extend", "table_asset")}


class Tools(NamedTuple):
    """What the function can reach by name, under any settings. ``queries`` are files in sql/."""

    queries: list[Path]
    has_duckdb: bool
    has_pandas: bool


def as_written(function: Callable[..., Any]) -> Callable[..., Any]:
    """The function beneath any wrappers and partials."""
    function = inspect.unwrap(function)
    return as_written(function.func) if isinstance(function, partial) else function


def _code(function: Callable[..., Any]) -> Code:
    package = (getattr(function, "__module__", None) or PACKAGE).partition(".")[0]
    if package == PACKAGE:
        return package_code()
    return Code(cache(lambda name: package_modules().get(name) or team_module(name, {package})))


def tools_of(step: Step) -> Tools:
    """Follow a step's function, whether it is the package's or a team's."""
    code = _code(as_written(step.build.function))
    starts = set()
    for place in Held(inspect.unwrap(step.build.function)).places:
        if module := code.find(place.module):
            starts.add(place if place.name in module.outline["definitions"] else Place(place.module, WHOLE))
    # A step's decorator names its checks and pictures. To count them as reached keeps the search out of them.
    left_out = (
        Held([[each.function for each in step.checks], [each.function for each in step.pictures]]).places
        - starts
    )
    left_out |= _DECORATORS
    reach = Reach(dict.fromkeys(left_out, ""))
    code.extend(reach, starts)
    own = [place for place in reach.hashes.keys() - left_out if not place.module.startswith(_OFFERING)]
    return Tools(
        data_files.query_files(reach.queries),
        has_duckdb=_CONNECT in reach.hashes,
        has_pandas=any(code.node(place).words & _OF_PANDAS for place in own),
    )
