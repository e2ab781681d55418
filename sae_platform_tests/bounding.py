"""Bounding hidden figures by linear programming. It imports nothing of the product, and serves any table.

::

    known = Knowledge()
    known.adds_up(["a", "b"], 100)
    known.between({"a": 1, "b": -1}, high=0)
    known.bounds("a")  # (0, 50)
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linprog

_UNBOUNDED = 3


def _lowest(facts, names, cost):
    """The solver's answer for the least sum of each figure times its factor in ``cost``."""
    factors = np.array([[terms.get(each, 0) for each in names] for terms, _, _ in facts], dtype=float)
    sides = np.vstack([factors, -factors])
    limits = np.array([*(high for _, _, high in facts), *(-low for _, low, _ in facts)])
    is_limit = np.isfinite(limits)
    target = [cost.get(each, 0) for each in names]
    return linprog(target, A_ub=sides[is_limit], b_ub=limits[is_limit], method="highs")


@dataclass
class Knowledge:
    """Linear facts about figures that cannot be negative. A figure's name is anything hashable.

    ``shown`` has the figures that are published, which a fact may name like any other.
    """

    shown: dict = field(default_factory=dict)
    facts: list = field(default_factory=list)

    def between(self, terms, low=-np.inf, high=np.inf):
        """The sum of each figure times its factor in ``terms`` is from ``low`` to ``high``."""
        fixed = sum(factor * self.shown[name] for name, factor in terms.items() if name in self.shown)
        hidden = {name: factor for name, factor in terms.items() if name not in self.shown}
        if hidden:
            self.facts.append((hidden, low - fixed, high - fixed))

    def adds_up(self, names, total, within=0):
        self.between(dict.fromkeys(names, 1), total - within, total + within)

    def copy(self):
        return Knowledge(self.shown, list(self.facts))

    def holds_for(self, truth):
        """Whether the true figures agree with every fact."""
        return all(
            low - 1e-6 <= sum(factor * truth[name] for name, factor in terms.items()) <= high + 1e-6
            for terms, low, high in self.facts
        )

    def _facts_about(self, name):
        """The facts that bear on a figure, directly or through others, and all the figures in them."""
        names = {name}
        while True:
            facts = [fact for fact in self.facts if not names.isdisjoint(fact[0])]
            reached = names.union(*(terms for terms, _, _ in facts))
            if reached == names:
                return facts, list(names)
            names = reached

    def lowest(self, cost):
        """Figures that agree with every fact, and have the least sum of each times its factor in ``cost``."""
        names = list(dict.fromkeys(name for terms, _, _ in self.facts for name in terms))
        result = _lowest(self.facts, names, cost)
        assert result.success, result.message
        return self.shown | dict(zip(names, result.x, strict=True))

    def bounds(self, name):
        """The least and the greatest value that the facts allow a figure."""
        if name in self.shown:
            return self.shown[name], self.shown[name]
        facts, names = self._facts_about(name)
        if not facts:
            return 0.0, np.inf
        least, most = (_lowest(facts, names, {name: sign}) for sign in (1, -1))
        assert least.success, f"The facts about {name} contradict each other: {least.message}"
        return least.fun, np.inf if most.status == _UNBOUNDED else -most.fun
