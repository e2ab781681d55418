"""A calculation as a list of operations on a running value, which anyone can repeat with a calculator."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from sae_platform.estimators.area_level.scales import Scale, mean_proportion

# Published figures have nine digits, so a chain that starts from some can be off in the ninth.
_TOLERANCE = 1e-7
# A value this near a whole number is that number, whichever way it is then rounded.
_NOISE = 1e-6


def _normal_mean(scale: Scale, centre: float, variance: float) -> float:
    return float(mean_proportion(np.array([centre]), np.array([variance]), scale)[0])


# What each operation makes of the running value and of its operand.
OPERATIONS: dict[str, Callable[[float, float], float]] = {
    "start": lambda value, operand: operand,
    "fitted": lambda value, operand: operand,
    "plus": lambda value, operand: value + operand,
    "minus": lambda value, operand: value - operand,
    "times": lambda value, operand: value * operand,
    "divide": lambda value, operand: value / operand if operand else math.nan,
    "at_least": lambda value, operand: max(value, operand),
    "at_most": lambda value, operand: min(value, operand),
    "exp": lambda value, operand: math.exp(value),
    "log": lambda value, operand: math.log(value),
    "mean_of_logit": lambda value, operand: _normal_mean("logit", value, operand),
    "mean_of_arcsine": lambda value, operand: _normal_mean("arcsine", value, operand),
    "round": lambda value, operand: float(np.round(value)),
    "round_down": lambda value, operand: float(np.floor(value + _NOISE)),
    "round_up": lambda value, operand: float(np.ceil(value - _NOISE)),
}


def agree(computed: float, stored: float, tolerance: float = _TOLERANCE) -> bool:
    """Whether two figures are the same. Whole numbers must be equal, and others nearly so."""
    if math.isnan(computed) or math.isnan(stored):
        return math.isnan(computed) and math.isnan(stored)
    if computed.is_integer() and stored.is_integer():
        # From here on, a fraction that was cut to nine digits also looks whole.
        return math.isclose(computed, stored, rel_tol=1e-8) if abs(stored) >= 1e8 else computed == stored
    return math.isclose(computed, stored, rel_tol=tolerance, abs_tol=1e-10)


@dataclass
class Link:
    """One operation. Its operand is the product of its ``factors``, and ``value`` is its result.

    ``stored`` is what the run itself had at this point, where a table keeps that.
    """

    operation: str
    label: str
    factors: tuple[float | Chain, ...]
    value: float
    stored: float | None = None


@dataclass(eq=False)
class Chain:
    """A calculation. Each method adds an operation and returns the chain. An operand can be another chain."""

    title: str
    links: list[Link] = field(default_factory=list)

    @property
    def value(self) -> float:
        """The running value."""
        return self.links[-1].value if self.links else math.nan

    def __float__(self) -> float:
        return self.value

    def then(self, operation: str, label: str, *factors: float | Chain) -> Self:
        """Apply any of the ``OPERATIONS``."""
        kept = tuple(factor if isinstance(factor, Chain) else float(factor) for factor in factors)
        value = OPERATIONS[operation](self.value, math.prod(map(float, kept)))
        self.links.append(Link(operation, label, kept, value))
        return self

    def start(self, label: str, *factors: float | Chain) -> Self:
        """Begin with a figure, or with the product of several."""
        return self.then("start", label, *factors)

    def fitted(self, label: str, result: float) -> Self:
        """Go on from a model's stored result, which has no closed form and so cannot be worked out here."""
        return self.then("fitted", label, result)

    def plus(self, label: str, *factors: float | Chain) -> Self:
        """Add a figure, or the product of several."""
        return self.then("plus", label, *factors)

    def minus(self, label: str, *factors: float | Chain) -> Self:
        """Subtract one."""
        return self.then("minus", label, *factors)

    def add(self, label: str, *factors: float | Chain) -> Self:
        """Add a term to a sum, or begin the sum with it."""
        return self.then("plus" if self.links else "start", label, *factors)

    def times(self, label: str, *factors: float | Chain) -> Self:
        """Multiply."""
        return self.then("times", label, *factors)

    def divide(self, label: str, divisor: float | Chain) -> Self:
        """Divide. A divisor of 0 leaves no figure."""
        return self.then("divide", label, divisor)

    def within(self, label: str, least: float, most: float = math.inf) -> Self:
        """Hold the value within bounds. One that does not bind is not shown."""
        if self.value < least:
            self.then("at_least", label, least)
        if self.value > most:
            self.then("at_most", label, most)
        return self

    def round(self, label: str) -> Self:
        """Round to the nearest whole number, and a half to the even one."""
        return self.then("round", label)

    def check(self, stored: float) -> Self:
        """Say what the run stored at this point, so that a slip is caught even if rounding would hide it."""
        self.links[-1].stored = float(stored)
        return self

    def with_workings(self) -> list[Chain]:
        """This chain, and then those that it draws on, in the order in which it does."""
        found: list[Chain] = [self]
        for link in self.links:
            for factor in link.factors:
                if isinstance(factor, Chain) and factor not in found:
                    found += factor.with_workings()
        return list(dict.fromkeys(found))

    def slips(self) -> list[Link]:
        """The operations, here or in the workings, whose result is not what the run stored."""
        links = [link for chain in self.with_workings() for link in chain.links]
        return [link for link in links if link.stored is not None and not agree(link.value, link.stored)]
