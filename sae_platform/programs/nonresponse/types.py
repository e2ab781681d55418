"""Household types, and model expressions in their variables."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from sae_platform.errors import listing
from sae_platform.sources.user.rosters import VACANT

_GEOGRAPHIC = ("block", "area", "district", "r", "responded")


@dataclass(frozen=True)
class Types:
    """The cross-classification of some variables. Vacant units are one more type, the last."""

    variables: dict[str, tuple[str, ...]]

    @classmethod
    def parse(cls, entries: Sequence[str]) -> "Types":
        """From entries such as ``tenure: owner | renter``."""
        variables: dict[str, tuple[str, ...]] = {}
        for entry in entries:
            name, _, listed = (part.strip() for part in entry.lower().partition(":"))
            categories = tuple(category.strip() for category in listed.split("|"))
            if not re.fullmatch(r"[a-z]\w*", name) or name in (*variables, *_GEOGRAPHIC, VACANT, "followup"):
                raise ValueError(f"{name!r} cannot name a variable, or names two")
            if len(set(categories)) < max(len(categories), 2) or any(
                c in ("", VACANT) or "_" in c for c in categories
            ):
                raise ValueError(
                    f"write {name} as in 'tenure: owner | renter', with no underscore in a category"
                )
            variables[name] = categories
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

    def indicators(self, variable: str) -> dict[str, np.ndarray]:
        """For each category of a variable, 1 for the types that have it."""
        place = list(self.variables).index(variable)
        return {
            f"{variable}: {category}": np.array(
                [*(cell[place] == category for cell in self.cells), 0], dtype=float
            )
            for category in self.variables[variable]
        }

    @cached_property
    def categories(self) -> dict[str, np.ndarray]:
        """The same for every variable, and then for each type alone."""
        margins = {name: row for each in self.variables for name, row in self.indicators(each).items()}
        return margins | dict(zip(self.names, np.eye(len(self.names)), strict=True))

    def expression(self, text: str) -> list[np.ndarray]:
        """For each term of an expression such as ``race * tenure + size``, each occupied type's group."""
        terms = []
        for term in filter(None, (part.strip() for part in text.lower().split("+"))):
            names = [name.strip() for name in re.split("[*:]", term)]
            for name in names:
                if name in _GEOGRAPHIC:
                    raise ValueError(
                        f"the term {term!r} is inestimable here: the model adds block, area and response "
                        "itself, and the sample cannot show how they act together with type"
                    )
                if name not in self.variables:
                    raise ValueError(f"{name!r} is not one of the variables {listing(self.variables)}")
            places = [list(self.variables).index(name) for name in names]
            labels = ["_".join(cell[place] for place in places) for cell in self.cells]
            terms.append(np.unique(labels, return_inverse=True)[1])
        return terms
