"""Which areas must be withheld, and how they are combined so that none can be worked out.

The smallest areas are sorted into blocks: one area that is published, or a pool of several. Every block
passes the rule on its own, and a larger area is published only if it is made of whole blocks. All that is
published is thus a sum of blocks, and says nothing about how a pool divides.
"""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.linalg import null_space

SUPPRESSED = "suppressed"
COMBINED = "combined"
# The column of a release that names a suppressed area's pool.
COMBINED_IN = "combined_in"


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
    """A figure needs ``fewest`` respondents, none above ``dominance`` of it, but for those who ``waived``."""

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
        guarded = [amount for who, amount in reports.items() if who not in self.waived]
        # A cell with no respondent may follow from public sources, so it gives the others no cover.
        cover = math.fsum(cell.estimate for cell in cells if cell.reports)
        return not guarded or (len(reports) >= self.fewest and max(guarded) <= self.dominance * cover)


@dataclass(frozen=True)
class Pattern:
    """``pools`` has the members of each pool, under the area that it lies in.

    ``withheld`` is every level's.
    """

    pools: dict[str, list[str]]
    withheld: set[str]


def suppress(
    cells: Mapping[str, Mapping[str, Cell]],
    parents: Mapping[str, str],
    rule: Rule,
    *,
    always: Collection[str] = (),
) -> Pattern:
    """Withhold the areas that break the rule in any measure, and as few small ones as will hide them.

    ``cells`` has the smallest areas' cells by measure, and ``parents`` the larger area that each area lies
    in.
    """
    children: dict[str, list[str]] = {}
    for area, parent in sorted(parents.items()):
        children.setdefault(parent, []).append(area)
    pattern = Pattern({}, set())

    def is_safe(block: list[str]) -> bool:
        measures = {measure for area in block for measure in cells[area]}
        return all(rule.allows([cells[a][m] for a in block if m in cells[a]]) for m in measures)

    def hides(pool: list[str]) -> bool:
        # Neighbours know where there is none of a crop, so only members with some give cover.
        positive = Counter[str]()
        for area in pool:
            positive.update({measure: int(cell.estimate > 0) for measure, cell in cells[area].items()})
        return all(count > 1 for count in positive.values()) and is_safe(pool)

    def size(block: list[str]) -> tuple[bool, float]:
        own = [cell for area in block for cell in cells[area].values()]
        return not any(cell.reports for cell in own), math.fsum(cell.estimate for cell in own)

    def settle(area: str) -> tuple[list[list[str]], list[str]]:
        """The blocks that are closed within an area, and the members of a pool that is still open."""
        if area in cells:
            return ([[area]], []) if area not in always and is_safe([area]) else ([], [area])
        parts = [settle(child) for child in children[area]]
        blocks = sorted((block for closed, _ in parts for block in closed), key=size)
        pool, added = [member for _, members in parts for member in members], []
        if not pool:
            return blocks, []
        while blocks and not hides(pool):
            added.append(blocks.pop(0))
            pool = pool + added[-1]
        if not hides(pool):
            return [], pool
        for block in added[:-1]:  # a small block that was tried first may have become needless
            if hides(rest := [member for member in pool if member not in block]):
                pool = rest
                blocks.append(block)
        pattern.pools[area] = sorted(pool)
        return [*blocks, pattern.pools[area]], []

    for top in sorted((set(children) | set(cells)) - set(parents)):
        pattern.withheld.update(*(with_larger(area, parents) for area in settle(top)[1]))
    # A pool that a larger one took in is no longer published.
    latest = {member: area for area, members in pattern.pools.items() for member in members}
    for area, members in list(pattern.pools.items()):
        if latest[members[0]] != area or members[0] in pattern.withheld:
            del pattern.pools[area]
            continue
        for member in members:
            chain = with_larger(member, parents)
            pattern.withheld.update(chain[: chain.index(area)])
    return pattern


def with_larger(area: str, parents: Mapping[str, str]) -> list[str]:
    """An area, and each one above it in turn."""
    return [area, *(with_larger(parents[area], parents) if area in parents else [])]


def _pool_sums(release: pd.DataFrame) -> Iterable[list[str]]:
    pooled = release[release[COMBINED_IN].notna()]
    return pooled.groupby(COMBINED_IN).geoid.agg(list)


def revealed(releases: Sequence[pd.DataFrame]) -> list[str]:
    """The areas that the last release suppresses, that none shows, and that their pools together give away.

    A revision may leave an area's figure as it was, so figures are taken as the same in all of them.
    """
    found: list[str] = []
    for measure, last in releases[-1].groupby("measure"):
        rows = [each[each.measure == measure] for each in releases if COMBINED_IN in each]
        shown = {geoid for each in rows for geoid in each.geoid[each.estimate.notna()]}
        sums = [set(members) - shown for each in rows for members in _pool_sums(each)]
        unknown = sorted(set().union(*sums))
        if unknown:
            free = null_space(
                np.array([[area in members for area in unknown] for members in sums], dtype=float)
            )
            fixed = {area for area, room in zip(unknown, free, strict=True) if np.abs(room).sum() < 1e-9}
            found += fixed & set(last.geoid)
    return sorted(set(found))
