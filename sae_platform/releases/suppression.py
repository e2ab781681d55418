"""Which areas must be withheld, and how they are combined so that none can be worked out.

The smallest areas are sorted into blocks: one area that is published, or a pool of several. Every block
passes the rule on its own, and a larger area is published only if it is made of whole blocks. All that is
published is thus a sum of blocks, and says nothing about how a pool divides.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np
import pandas as pd
from scipy.linalg import null_space

SUPPRESSED = "suppressed"
COMBINED = "combined"
# The column of a release that names a suppressed area's pool.
COMBINED_IN = "combined_in"

# Some of the smallest areas, whose figures are published only as one sum.
Block = list[str]


@dataclass(frozen=True)
class Cell:
    """One measure of one area: its estimate, and the positive amount that each respondent reported.

    Where a measure is not ``surveyed`` anywhere around, having no respondent is no reason to withhold it.
    """

    estimate: float
    reports: Mapping[Hashable, float] = field(default_factory=dict)
    surveyed: bool = True


@dataclass(frozen=True)
class Rule:
    """When a figure may be published.

    Attributes
    ----------
    fewest : the number of respondents that it needs
    dominance : the greatest share of it that one respondent may have
    waived : the respondents who have agreed to publication, and need no protection
    """

    fewest: int = 3
    dominance: float = 0.6
    waived: Collection[Hashable] = frozenset()

    def allows(self, cells: Sequence[Cell]) -> bool:
        """Whether the sum of some cells may be published."""
        reports = Counter[Hashable]()
        for cell in cells:
            reports.update(cell.reports)
        if not reports:
            return not any(cell.estimate and cell.surveyed for cell in cells)
        protected = [amount for respondent, amount in reports.items() if respondent not in self.waived]
        if not protected:
            return True
        # A cell with no respondent may follow from public sources, so it gives the others no cover.
        cover = math.fsum(cell.estimate for cell in cells if cell.reports)
        return len(reports) >= self.fewest and max(protected) <= self.dominance * cover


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
        # Neighbours know where there is none of a crop, so only members with some give cover.
        for cells in self._by_measure(pool):
            if sum(cell.estimate > 0 for cell in cells) < 2:
                return False
        return self._is_safe(pool)

    def _order_of_use(self, block: Block) -> tuple[bool, float]:
        """A pool first takes in blocks with respondents, which give cover, and the smallest of those."""
        cells = list(chain.from_iterable(self._by_measure(block)))
        has_no_respondent = not any(cell.reports for cell in cells)
        return has_no_respondent, math.fsum(cell.estimate for cell in cells)

    def settle(self, area: str) -> tuple[list[Block], Block]:
        """An area's blocks that can be published, and the members of a pool that still lacks cover."""
        if area in self.cells:
            if area in self.always or not self._is_safe([area]):
                return [], [area]
            return [[area]], []
        blocks: list[Block] = []
        pool: Block = []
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
) -> Pattern:
    """Withhold the areas that break the rule in any measure, and as few small ones as will hide them.

    Parameters
    ----------
    cells : each of the smallest areas' cells, by measure
    parents : the larger area that each area lies in, at every level but the top
    always : the smallest areas that are withheld whatever the rule says
    """
    children: dict[str, list[str]] = {}
    for area, parent in sorted(parents.items()):
        children.setdefault(parent, []).append(area)
    pooling = _Pooling(cells, children, rule, always)
    withheld: set[str] = set()
    for top in sorted({*children, *cells} - set(parents)):
        _, uncovered = pooling.settle(top)
        for member in uncovered:
            withheld.update(with_larger(member, parents))

    # A pool that a larger one took in is no longer published. The larger one was closed later.
    last_pool_of: dict[str, str] = {}
    for area, members in pooling.pools.items():
        last_pool_of |= dict.fromkeys(members, area)
    pools = {}
    for area, members in pooling.pools.items():
        if last_pool_of[members[0]] != area or members[0] in withheld:
            continue
        pools[area] = members
        for member in members:
            upward = with_larger(member, parents)
            withheld.update(upward[: upward.index(area)])
    return Pattern(pools, withheld)


def _solvable(sums: Sequence[set[str]]) -> set[str]:
    """The areas whose figures follow from knowing the sum of each of some sets of areas."""
    areas = sorted(set().union(*sums))
    if not areas:
        return set()
    equations = np.array([np.isin(areas, list(members)) for members in sums], dtype=float)
    # An area's figure is fixed if no change that keeps every sum can move it.
    freedom = np.abs(null_space(equations)).sum(axis=1)
    return {area for area, room in zip(areas, freedom, strict=True) if room < 1e-9}


def revealed(releases: Sequence[pd.DataFrame]) -> list[str]:
    """The areas that the last release suppresses, that none shows, and that their pools together give away.

    A revision may leave an area's figure as it was, so figures are taken as the same in all of them.
    """
    with_pools = [release for release in releases if COMBINED_IN in release]
    given_away: set[str] = set()
    for measure, last in releases[-1].groupby("measure"):
        shown: set[str] = set()
        pools: list[set[str]] = []
        for release in with_pools:
            rows = release[release.measure == measure]
            shown.update(rows.geoid[rows.estimate.notna()])
            pools += [set(members) for _, members in rows.groupby(COMBINED_IN).geoid]
        given_away |= _solvable([pool - shown for pool in pools]) & set(last.geoid)
    return sorted(given_away)
