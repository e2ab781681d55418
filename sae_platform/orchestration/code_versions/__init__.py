"""A hash of the code that one step's tables depend on.

It covers the step, its checks and contracts, the code that stores and audits any table, and every definition
and query that those can reach by name. The package counts a top-level definition at a time. A team's own
module counts whole, since it may hold registries and other things that names do not show. Libraries do not
count. Where it cannot be told whether something is reached, it counts: a needless rebuild costs only time.
"""

import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import get_args

from pydantic import BaseModel

from sae_platform import files

from ..step import Step
from . import data_files
from .held import Held
from .modules import PACKAGE, Module, package_modules, team_module
from .reach import WHOLE, Code, Place, Reach

# What every step is called, stored and audited by, and the classes of what it is given.
_AROUND_EVERY_STEP = (
    Place("sae_platform.orchestration.building", "stage"),
    Place("sae_platform.orchestration.plan", "Plan.arguments"),
    Place("sae_platform.orchestration.plan", "Plan._argument"),
    Place("sae_platform.orchestration.step", "Step"),
    Place("sae_platform.warehouse.store", "Store"),
)
_GEOGRAPHY = Place("sae_platform.orchestration.plan", "Plan.geography")
_LOCATION = Place("sae_platform.sources.decoder.containers", "Location")


@dataclass(frozen=True)
class StepCode:
    """All that a step's code consists of. ``hash`` covers all but the files, which are read afresh."""

    hash: str
    places: frozenset[Place]
    queries: tuple[Path, ...]
    data: tuple[Path, ...]

    def version(self) -> str:
        """The hash of it all."""
        queries = [data_files.content_hash(path, is_query=True) for path in self.queries]
        data = sorted([path.name, data_files.content_hash(path)] for path in self.data)
        return files.value_hash([self.hash, queries, data])


@cache
def package_code() -> Code:
    """The package's definitions."""
    return Code(package_modules().get)


def _is_in_package(place: Place) -> bool:
    return place.module in package_modules()


def _classes_in(annotation: object) -> Iterator[type]:
    """A class of settings with those that it extends, and the same for each of its fields."""
    for inner in get_args(annotation):
        yield from _classes_in(inner)
    if isinstance(annotation, type):
        yield from annotation.__mro__
        if issubclass(annotation, BaseModel):
            for field in annotation.model_fields.values():
                if field.annotation is not annotation:
                    yield from _classes_in(field.annotation)


@lru_cache(maxsize=64)
def _of_settings(settings: type) -> tuple[frozenset[Place], frozenset[Place]]:
    """The classes in some settings that count whole, and the methods that count if their name is used.

    Defaults and validators do not count, since a fingerprint has the values that come out of them.
    """
    whole = set()
    methods: set[Place] = set()
    for kind in set(_classes_in(settings)):
        place = Place(kind.__module__, kind.__qualname__.partition(".")[0])
        if not _is_in_package(place) or not issubclass(kind, BaseModel) or kind.__private_attributes__:
            whole.add(place)
            continue
        defined = package_modules()[place.module].outline["definitions"]
        members = (f"{kind.__qualname__}.{name}" for name in vars(kind))
        methods.update(Place(place.module, member) for member in members if member in defined)
    return frozenset(whole), frozenset(methods)


def _in_team_modules(starts: set[Place], installed: set[str]) -> tuple[Reach, set[Place], list[Module]]:
    """The team's definitions that are reached, the package's that they use, and the team's modules."""
    find = cache(lambda name: package_modules().get(name) or team_module(name, installed))
    code = Code(find)
    reach = Reach()
    used = set(filter(_is_in_package, starts))
    waiting = {place.module for place in starts - used}
    modules: dict[str, Module] = {}
    while waiting:
        module = find(waiting.pop())
        if module is None or module.name in modules:
            continue
        modules[module.name] = module
        for name in module.outline["definitions"]:
            node = code.node(Place(module.name, name))
            reach.hashes[Place(module.name, name)] = node.hash
            reach.words |= node.words
            reach.queries |= node.queries
            used.update(filter(_is_in_package, node.uses))
            waiting.update(place.module for place in node.uses if not _is_in_package(place))
        waiting.update(place.module for place in code.imported_by(module) if not _is_in_package(place))
        waiting.add(module.name.rpartition(".")[0])
    return reach, used, list(modules.values())


def _defined(place: Place) -> Place:
    """A class or function that was made as the module ran may have a name that its source lacks."""
    is_known = place.name in package_modules()[place.module].outline["definitions"]
    return place if is_known else Place(place.module, WHOLE)


def _held_by(step: Step) -> Held:
    # A check's name and description are stored with its result.
    checks = [(check, check.name, check.description, check.parameters) for check in step.checks]
    return Held([step.build, step.build.parameters, step.contracts, checks])


def _installed(step: Step) -> set[str]:
    """The packages that a step's own functions are from. They are a team's even if pip installed them."""
    functions = [step.build.function, *(check.function for check in step.checks)]
    named = [getattr(getattr(each, "func", each), "__module__", None) or PACKAGE for each in functions]
    return {name.partition(".")[0] for name in named}


def find_code(step: Step, settings: type, *, reads_files: bool) -> StepCode:
    """Follow a step's code. ``settings`` is the class of its program's settings."""
    held = _held_by(step)
    uses_settings = "settings" in step.needs or "geography" in step.needs  # a program may have its own states
    whole, methods = _of_settings(settings) if uses_settings else (frozenset(), frozenset())
    reach, used, team = _in_team_modules(held.places | whole, _installed(step))
    starts = {*map(_defined, used), *_AROUND_EVERY_STEP}
    if "geography" in step.needs:
        starts.add(_GEOGRAPHY)
    if reads_files:
        starts.add(_LOCATION)
    while starts:
        package_code().extend(reach, starts)
        named = {each for each in methods if _may_be_called(each.name.rpartition(".")[2], reach)}
        starts = named - reach.hashes.keys()
    data = {*held.paths, *(path for module in team for path in data_files.named_files(module))}
    return StepCode(
        files.value_hash([held.hash, reach.hash]),
        frozenset(reach.hashes),
        tuple(data_files.query_files(reach.queries)),
        tuple(data),
    )


def _may_be_called(method: str, reach: Reach) -> bool:
    return method in reach.words or method.startswith("__")


# By each step's identity, and for as long as the step lives.
_FOUND: dict[int, dict[tuple[type, bool], StepCode]] = {}


def step_code(step: Step, settings: type, *, reads_files: bool) -> StepCode:
    """The same, found once for each step."""
    if id(step) not in _FOUND:
        _FOUND[id(step)] = {}
        weakref.finalize(step, _FOUND.pop, id(step), None)
    found = _FOUND[id(step)]
    if (settings, reads_files) not in found:
        found[settings, reads_files] = find_code(step, settings, reads_files=reads_files)
    return found[settings, reads_files]
