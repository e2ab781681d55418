"""Household types, and model expressions in their variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sae_platform.errors import listing
from sae_platform.sources.user.rosters import VACANT

# The model adds these to its terms itself.
_GEOGRAPHIC = ("block", "area", "district", "r", "responded")
_RESERVED = (*_GEOGRAPHIC, VACANT, "followup")


def _categories(variable: str, listed: str) -> tuple[str, ...]:
    """The categories in a text such as ``owner | renter``. A type's name joins them with underscores."""
    categories = tuple(category.strip() for category in listed.split("|"))
    are_distinct = len(set(categories)) == len(categories)
    are_names = all(category not in ("", VACANT) and "_" not in category for category in categories)
    if len(categories) < 2 or not are_distinct or not are_names:
        raise ValueError(f"write {variable} as in 'tenure: owner | renter', with no underscore in a category")
    return categories


@dataclass(frozen=True)
class Types:
    """The cross-classification of some variables, each with its categories.

    Vacant units are one more type, which is always the last.
    """

    variables: dict[str, tuple[str, ...]]

    @classmethod
    def parse(cls, entries: Sequence[str]) -> "Types":
        """The types that are defined by entries such as ``tenure: owner | renter``."""
        variables: dict[str, tuple[str, ...]] = {}
        for entry in entries:
            name, _, listed = entry.lower().partition(":")
            name = name.strip()
            if not re.fullmatch(r"[a-z]\w*", name) or name in variables or name in _RESERVED:
                raise ValueError(f"{name!r} cannot name a variable, or names two")
            variables[name] = _categories(name, listed)
        if not variables:
            raise ValueError("list at least one variable")
        return cls(variables)

    @cached_property
    def cells(self) -> list[tuple[str, ...]]:
        """Each occupied type's categories."""
        return list(product(*self.variables.values()))

    @cached_property
    def names(self) -> list[str]:
        """Every type's name."""
        return [*map("_".join, self.cells), VACANT]

    def _category_of_types(self, variable: str) -> list[str]:
        """Each occupied type's category of one variable."""
        place = list(self.variables).index(variable)
        return [cell[place] for cell in self.cells]

    def indicators(self, variable: str) -> dict[str, np.ndarray]:
        """For each category of a variable, named like ``tenure: owner``, 1 for the types that have it."""
        of_types = np.array([*self._category_of_types(variable), VACANT])
        return {
            f"{variable}: {category}": (of_types == category).astype(float)
            for category in self.variables[variable]
        }

    @cached_property
    def margins(self) -> dict[str, np.ndarray]:
        """The :meth:`indicators` of every variable."""
        margins: dict[str, np.ndarray] = {}
        for variable in self.variables:
            margins |= self.indicators(variable)
        return margins

    @cached_property
    def scored(self) -> list[str]:
        """What errors are given for: each category of each variable, and then each type alone."""
        return [*self.margins, *self.names]

    @cached_property
    def membership(self) -> np.ndarray:
        """(types, scored) 1 where a type belongs to one of :attr:`scored`."""
        return np.column_stack([*self.margins.values(), np.eye(len(self.names))])

    def _groups(self, term: str) -> np.ndarray:
        """Number the occupied types, giving one number to those that a term does not tell apart."""
        variables = [name.strip() for name in re.split("[*:]", term)]
        for name in variables:
            if name in _GEOGRAPHIC:
                raise ValueError(
                    f"the term {term!r} is inestimable here: the model adds block, area and response "
                    "itself, and the sample cannot show how they act together with type"
                )
            if name not in self.variables:
                raise ValueError(f"{name!r} is not one of the variables {listing(self.variables)}")
        columns = [self._category_of_types(name) for name in variables]
        labels = ["_".join(categories) for categories in zip(*columns, strict=True)]
        return np.unique(labels, return_inverse=True)[1]

    def expression(self, text: str) -> list[np.ndarray]:
        """For each term of an expression such as ``race * tenure + size``, each occupied type's group."""
        terms = [term.strip() for term in text.lower().split("+")]
        return [self._groups(term) for term in terms if term]
