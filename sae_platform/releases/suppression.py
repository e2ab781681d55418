"""Which areas must be withheld, and how they are combined so that none can be worked out.

The smallest areas are sorted into blocks: one area that is published, or a pool of several. Every block
passes the rule on its own, and a larger area is published only if it is made of whole blocks. All that is
published is thus a sum of blocks, and says nothing about how a pool divides.
"""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import chain

from .sensitivity import Cell, Rule

SUPPRESSED = "suppressed"
COMBINED = "combined"
# The column of a release that names a suppressed area's pool.
COMBINED_IN = "combined_in"

# Some of the smallest areas, whose figures are published only as one sum.
Block = list[str]


@dataclass(frozen=True)
class Pattern:
    """What is withheld.

    Attributes
    ----------
    pools : the members of each pool, under the larger area that the pool lies in
    withheld : the areas, at every level, that get no figure of their own
    """

    pools: dict[str, Block]
    withheld: set[str]


def with_larger(area: str, parents: Mapping[str, str]) -> list[str]:
    """An area, and each one above it in turn."""
    areas = [area]
    while areas[-1] in parents:
        areas.append(parents[areas[-1]])
    return areas


@dataclass
class _Pooling:
    """The search for pools, from the smallest areas upward. It adds each that it closes to ``pools``."""

    cells: Mapping[str, Mapping[str, Cell]]
    children: Mapping[str, list[str]]
    rule: Rule
    always: Collection[str]
    at_top: Block
    pools: dict[str, Block] = field(default_factory=dict)

    def _by_measure(self, block: Block) -> list[list[Cell]]:
        """A block's cells, in one list for each measure."""
        by_measure: dict[str, list[Cell]] = {}
        for area in block:
            for measure, cell in self.cells[area].items():
                by_measure.setdefault(measure, []).append(cell)
        return list(by_measure.values())

    def _is_safe(self, block: Block) -> bool:
        return all(self.rule.allows(cells) for cells in self._by_measure(block))

    def _hides_members(self, pool: Block) -> bool:
        return self._is_safe(pool) and all(self.rule.hides(cells) for cells in self._by_measure(pool))

    def _respondents(self, block: Block) -> int:
        return len({name for cell in chain.from_iterable(self._by_measure(block)) for name in cell.reports})

    def _order_of_use(self, block: Block) -> tuple[bool, float]:
        """A pool first takes in blocks with respondents, which give cover, and those with the fewest.

        To take the smallest would tell a reader that they are smaller than any that is published, and so how
        large the pool's other member is. That is done only where no range is protected.
        """
        respondents = self._respondents(block)
        if self.rule.protection:
            return respondents == 0, respondents
        cells = chain.from_iterable(self._by_measure(block))
        return respondents == 0, math.fsum(cell.estimate for cell in cells)

    def settle(self, area: str, *, is_top: bool = False) -> tuple[list[Block], Block]:
        """An area's blocks that can be published, and the members of a pool that still lacks cover."""
        if area in self.at_top:
            return [], [area] if is_top else []
        if area in self.cells:
            if area in self.always or not self._is_safe([area]):
                return [], [area]
            return [[area]], []
        blocks: list[Block] = []
        pool: Block = list(self.at_top) if is_top else []
        for child in self.children[area]:
            child_blocks, child_pool = self.settle(child)
            blocks += child_blocks
            pool += child_pool
        blocks.sort(key=self._order_of_use)
        if not pool:
            return blocks, []

        added = []
        while blocks and not self._hides_members(pool):
            added.append(blocks.pop(0))
            pool += added[-1]
        if not self._hides_members(pool):
            return [], pool
        # A small block that was tried first may have become needless.
        for block in added[:-1]:
            # With no respondents the order is known, so passing over a block would show it to be too small.
            if self.rule.protection and not self._respondents(block):
                continue
            rest = [member for member in pool if member not in block]
            if self._hides_members(rest):
                pool = rest
                blocks.append(block)
        self.pools[area] = sorted(pool)
        return [*blocks, self.pools[area]], []


def suppress(
    cells: Mapping[str, Mapping[str, Cell]],
    parents: Mapping[str, str],
    rule: Rule,
    *,
    always: Collection[str] = (),
    at_top: Collection[str] = (),
) -> Pattern:
    """Withhold the areas that break the rule in any measure, and as few others as will hide them.

    Parameters
    ----------
    cells : each of the smallest areas' cells, by measure
    parents : the larger area that each area lies in, at every level but the top
    always : the smallest areas that are withheld whatever the rule says
    at_top : the same, but in the pool of their largest area
    """
    children: dict[str, list[str]] = {}
    for area, parent in sorted(parents.items()):
        children.setdefault(parent, []).append(area)
    closed: dict[str, Block] = {}
    withheld: set[str] = set()
    for top in sorted({*children, *cells} - set(parents)):
        own = sorted(area for area in at_top if with_larger(area, parents)[-1] == top)
        _, uncovered = _Pooling(cells, children, rule, always, own, closed).settle(top, is_top=True)
        for member in uncovered:
            withheld.update(with_larger(member, parents))

    # A pool that a larger one took in is no longer published. The larger one was closed later.
    last_pool_of: dict[str, str] = {}
    for area, members in closed.items():
        last_pool_of |= dict.fromkeys(members, area)
    pools = {}
    for area, members in closed.items():
        if last_pool_of[members[0]] != area or members[0] in withheld:
            continue
        pools[area] = members
        for member in members:
            upward = with_larger(member, parents)
            withheld.update(upward[: upward.index(area)])
    return Pattern(pools, withheld)
