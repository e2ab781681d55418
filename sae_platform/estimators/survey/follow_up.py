"""A census district in which only a sample of the nonrespondents is followed up (Zanutto and Zaslavsky)."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from scipy.special import chdtrc

from sae_platform.estimators.arguments import Floats, Index, Mask

# What is sampled: single housing units, or whole blocks.
Design = Literal["unit", "block"]
# The kind of a unit that neither responded nor was followed up.
UNKNOWN = -1
# Under block sampling, up to this share of the sampled blocks may have a unit that was missed.
_MOST_PARTIAL_BLOCKS = 0.05
# The significance level at which the areas' sampling rates are taken to differ.
_UNEVEN_LEVEL = 1e-4


@dataclass(frozen=True)
class Units:
    """The housing units of one district. Blocks, areas and types are each numbered from 0.

    Attributes
    ----------
    type_count : the number of types, of which the last is vacant
    area : (blocks,) each block's area
    block : (units,) each unit's block
    responded : (units,) whether it answered without a follow-up
    kind : (units,) the number of its type, or ``UNKNOWN``
    """

    type_count: int
    area: Index
    block: Index
    responded: Mask
    kind: Index

    @property
    def area_count(self) -> int:
        """The number of areas."""
        return int(self.area.max()) + 1

    @property
    def unit_area(self) -> Index:
        """(units,) each unit's area."""
        return self.area[self.block]

    @property
    def unknown(self) -> Mask:
        """(units,) the nonrespondents that were not followed up."""
        return np.asarray(self.kind == UNKNOWN)

    @property
    def followed(self) -> Mask:
        """(units,) the nonrespondents in the follow-up sample."""
        return ~self.responded & ~self.unknown

    def per_block(self, chosen: Mask) -> Floats:
        """(blocks,) counts of the chosen units."""
        return np.bincount(self.block, chosen, len(self.area)).astype(np.float64)

    def counts(self, chosen: Mask) -> Floats:
        """(blocks, types) counts of the chosen units, whose types must be known."""
        cells = self.block[chosen] * self.type_count + self.kind[chosen]
        counts = np.bincount(cells, minlength=len(self.area) * self.type_count)
        return counts.reshape(-1, self.type_count).astype(np.float64)

    def hiding(self, hidden: Mask) -> Self:
        """The same district, had some nonrespondents not been followed up."""
        return replace(self, kind=np.where(hidden, UNKNOWN, self.kind))

    @property
    def design(self) -> Design:
        """``block`` if the sampled blocks were followed up whole, but for a few missed units."""
        is_sampled = self.per_block(self.followed) > 0
        is_partial = is_sampled & (self.per_block(self.unknown) > 0)
        return "unit" if is_partial.sum() > _MOST_PARTIAL_BLOCKS * is_sampled.sum() else "block"

    def clusters(self, design: Design) -> Index:
        """(units,) what each unit is sampled as a part of: its block, or only itself."""
        return self.block if design == "block" else np.arange(len(self.block))

    def clusters_per_area(self, chosen: Mask) -> Index:
        """(areas,) the number of clusters that hold any of the chosen units."""
        _, first_unit = np.unique(self.clusters(self.design)[chosen], return_index=True)
        return np.bincount(self.unit_area[chosen][first_unit], minlength=self.area_count)

    @property
    def sampling_rate(self) -> float:
        """The share of the clusters with a nonrespondent that were followed up."""
        eligible = self.clusters_per_area(~self.responded).sum()
        return float(self.clusters_per_area(self.followed).sum() / max(eligible, 1))

    @property
    def is_sampled_evenly(self) -> bool:
        """Whether the areas' sampling rates differ by no more than chance, by Pearson's chi-squared test."""
        eligible = self.clusters_per_area(~self.responded)
        sampled = self.clusters_per_area(self.followed)[eligible > 0]
        eligible = eligible[eligible > 0]
        rate = self.sampling_rate
        if rate in (0, 1) or len(eligible) < 2:
            return True
        statistic = ((sampled - rate * eligible) ** 2 / (eligible * rate * (1 - rate))).sum()
        return bool(chdtrc(len(eligible) - 1, statistic) > _UNEVEN_LEVEL)

    def _random_ranks(self, chosen: Mask, design: Design, random: np.random.Generator) -> tuple[Index, Index]:
        """For each chosen unit, its cluster's rank in a random order of its area, and the area's clusters."""
        clusters = self.clusters(design)[chosen]
        _, first_unit, cluster = np.unique(clusters, return_index=True, return_inverse=True)
        area = self.unit_area[chosen][first_unit]
        order = np.lexsort([random.random(len(area)), area])
        rank = np.empty(len(area), dtype=np.intp)
        rank[order] = np.arange(len(area)) - np.searchsorted(area[order], area[order])
        return rank[cluster], np.bincount(area)[area][cluster]

    def sampled(self, design: Design, rate: float, random: np.random.Generator) -> Self:
        """A complete district after a simple random sample of each area's nonrespondents, or their blocks."""
        eligible = ~self.responded
        rank, cluster_count = self._random_ranks(eligible, design, random)
        # An area's sample size is rounded up or down at random, so that the rate is right on average.
        rounding = random.random(self.area_count)[self.unit_area[eligible]]
        hidden = np.zeros(len(eligible), dtype=bool)
        hidden[eligible] = rank >= np.floor(rate * cluster_count + rounding)
        return self.hiding(hidden)

    def folds(self, count: int, random: np.random.Generator) -> list[Mask]:
        """The follow-up sample in ``count`` parts, among which each area's clusters are dealt at random."""
        followed = self.followed
        first_fold = random.integers(count, size=self.area_count)[self.unit_area[followed]]
        rank, _ = self._random_ranks(followed, self.design, random)
        fold = np.full(len(followed), -1)
        fold[followed] = (rank + first_fold) % count
        return [fold == number for number in range(count)]
