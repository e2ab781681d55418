"""Following names from definition to definition, to find all the code that some code can reach."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from sae_platform import files

from .modules import Module
from .outlines import LOOSE, Definition

# In place of a definition's name: every definition of the module.
WHOLE = "*"
# In place of a query's name: any file in sql/.
ANY_QUERY = "*"
_DOCSTRING = ".__doc__"


class Place(NamedTuple):
    """A definition. For one of a library's, ``module`` is empty and ``name`` is its full name."""

    module: str
    name: str


_QUERY = Place("sae_platform.warehouse.sql", "query")


@dataclass(frozen=True)
class Node:
    """A definition with its names looked up. Its hash covers what each name stands for."""

    hash: str
    uses: frozenset[Place]
    words: frozenset[str] = frozenset()
    queries: frozenset[str] = frozenset()


@dataclass
class Reach:
    """Some definitions, with the attributes and the queries that they name."""

    hashes: dict[Place, str] = field(default_factory=dict)
    words: set[str] = field(default_factory=set)
    queries: set[str] = field(default_factory=set)

    @property
    def hash(self) -> str:
        """A hash of all the definitions."""
        return files.value_hash("".join(sorted(self.hashes.values())))


class Code:
    """The modules that ``find`` gives by name. Any other is a library's, and is known by its name alone."""

    def __init__(self, find: Callable[[str], Module | None]) -> None:
        self.find = find
        self._nodes: dict[Place, Node] = {}

    def _absolute(self, dotted: str, seen: frozenset[str]) -> Iterator[Place]:
        """What a full name stands for."""
        parts = dotted.split(".")
        for end in range(1, len(parts) + 1):
            if module := self.find(".".join(parts[:end])):
                yield from self._within(module, parts[end:], seen | {dotted})
                return
        yield Place("", dotted)

    def _within(self, module: Module, parts: list[str], seen: frozenset[str]) -> Iterator[Place]:
        """What ``module.part.part`` stands for. A module that is used as a value counts whole."""
        if not parts or parts[0] in (WHOLE, "__dict__"):
            yield Place(module.name, WHOLE)
            return
        yield from self._named(module, parts, module.outline["imports"], seen)
        if inner := self.find(f"{module.name}.{parts[0]}"):
            yield from self._within(inner, parts[1:], seen)

    def _named(
        self, module: Module, parts: list[str], imports: Mapping[str, list[str]], seen: frozenset[str]
    ) -> Iterator[Place]:
        """What a dotted name stands for in a module's own code."""
        if parts[0] in module.outline["definitions"]:
            yield Place(module.name, parts[0])
        if parts[0] in ("globals", "eval", "exec"):
            yield Place(module.name, WHOLE)
        starred = [target.removesuffix("*") + parts[0] for target in imports.get("*", ())]
        for target in [*imports.get(parts[0], ()), *starred]:
            dotted = ".".join([module.absolute(target), *parts[1:]])
            if dotted not in seen:
                yield from self._absolute(dotted, seen)

    def _whole(self, module: Module) -> Node:
        uses = {Place(module.name, name) for name in module.outline["definitions"] if "." not in name}
        imported = {each for each in self.imported_by(module) if each.module}
        return Node(files.value_hash(sorted(uses)), frozenset(uses | imported))

    def imported_by(self, module: Module) -> set[Place]:
        """All that a module imports, used or not."""
        inner = [definition["imports"] for definition in module.outline["definitions"].values()]
        targets = [each for imports in [module.outline["imports"], *inner] for each in imports.values()]
        return {
            place
            for group in targets
            for target in group
            for place in self._absolute(module.absolute(target), frozenset())
        }

    def _looked_up(self, module: Module, place: Place, definition: Definition) -> Node:
        imports = module.outline["imports"]
        if inner := definition["imports"]:
            imports = imports | {name: [*imports.get(name, ()), *inner[name]] for name in inner}
        meanings = {
            name: sorted(set(self._named(module, name.split("."), imports, frozenset())))
            for name in definition["names"]
        }
        uses = {each for places in meanings.values() for each in places if each.module}
        if "__doc__" in definition["words"]:
            uses |= {Place(each.module, each.name + _DOCSTRING) for each in uses if each.name != WHOLE}
        queries = {
            query
            for name, places in meanings.items()
            if _QUERY in places
            for query in definition["queries"].get(name, [ANY_QUERY])
        }
        return Node(
            files.value_hash([place, definition["hash"], meanings]),
            frozenset({*uses, Place(module.name, LOOSE)}),
            frozenset(definition["words"]),
            frozenset(queries),
        )

    def node(self, place: Place) -> Node:
        """One definition."""
        if place not in self._nodes:
            module = self.find(place.module)
            if module is None:
                raise LookupError(f"There is no source for {place.module}.")
            definitions = module.outline["definitions"]
            if place.name == WHOLE:
                node = self._whole(module)
            elif place.name not in definitions and place.name.endswith(_DOCSTRING):
                docstring = definitions[place.name.removesuffix(_DOCSTRING)]["docstring"]
                node = Node(files.value_hash([place, docstring]), frozenset())
            else:
                node = self._looked_up(module, place, definitions[place.name])
            self._nodes[place] = node
        return self._nodes[place]

    def extend(self, reach: Reach, starts: Iterable[Place]) -> None:
        """Add some definitions to ``reach``, with all that they use."""
        waiting = set(starts)
        while waiting:
            place = waiting.pop()
            if place not in reach.hashes:
                node = self.node(place)
                reach.hashes[place] = node.hash
                reach.words |= node.words
                reach.queries |= node.queries
                waiting |= node.uses
