"""When a figure may be published, and when a sum hides the figures that it is made of."""

import math
from collections import defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

Amounts = Mapping[Hashable, float]
# A share that is exactly at a limit must not cross it by rounding.
_SLACK = 1e-9


@dataclass(frozen=True)
class Cell:
    """One measure of one area.

    Attributes
    ----------
    reports : the positive amount that each of its respondents reported
    surveyed : where a measure is not surveyed anywhere around, to have no respondent is no fault
    contributions : what each respondent adds to the survey's figure for it, once weighted. That can include
        another area's respondents, whose mean stands in for some of its own.
    unit : what the estimate is a multiple of, or 0 if it is not rounded
    """

    estimate: float
    reports: Amounts = field(default_factory=dict)
    surveyed: bool = True
    contributions: Amounts = field(default_factory=dict)
    unit: float = 0

    @property
    def parts_of_estimate(self) -> Amounts:
        """The estimate, shared among the respondents as their contributions are."""
        total = math.fsum(self.contributions.values())
        return {name: self.estimate * amount / total for name, amount in self.contributions.items()}


def _by_respondent(parts: Iterable[Amounts]) -> Amounts:
    sums: dict[Hashable, float] = defaultdict(float)
    for amounts in parts:
        for respondent, amount in amounts.items():
            sums[respondent] += amount
    return sums


@dataclass(frozen=True)
class Rule:
    """When a figure may be published.

    Attributes
    ----------
    fewest : the number of respondents that it needs
    dominance : the greatest share of it that one respondent may have
    waived : the respondents who have agreed to publication, and need no protection
    protection : the least width of the range that is left for a hidden figure, as a share of that figure
    """

    fewest: int = 3
    dominance: float = 0.6
    waived: Collection[Hashable] = frozenset()
    protection: float = 0

    def _dominates(self, amounts: Amounts, total: float) -> bool:
        limit = self.dominance * total * (1 + _SLACK)
        return any(amount > limit for name, amount in amounts.items() if name not in self.waived)

    def allows(self, cells: Sequence[Cell]) -> bool:
        """Whether the sum of some cells may be published."""
        reports = _by_respondent(cell.reports for cell in cells)
        if not reports:
            return not any(cell.estimate and cell.surveyed for cell in cells)
        # The survey's own sum is not published, but can follow from how the published areas were scaled.
        in_survey = _by_respondent(cell.contributions for cell in cells)
        in_estimate = _by_respondent(cell.parts_of_estimate for cell in cells)
        if any(self._dominates(parts, math.fsum(parts.values())) for parts in (in_survey, in_estimate)):
            return False
        if all(respondent in self.waived for respondent in reports):
            return True
        # A cell with no respondent may follow from public sources, so it gives the others no cover.
        cover = math.fsum(cell.estimate for cell in cells if cell.reports)
        return len(reports) >= self.fewest and not self._dominates(reports, cover)

    def hides(self, cells: Sequence[Cell]) -> bool:
        """Whether the sum of some cells leaves each its protection, against a reader who knows this rule."""
        # Neighbours know where there is none of a crop, so only members with some give cover.
        if not self.protection:
            return sum(cell.estimate > 0 for cell in cells) >= 2
        # A cell with no respondent may follow from public sources, and the others must do without it.
        unknown = [cell for cell in cells if cell.reports or not cell.surveyed]
        return self._leaves_range(cells) and self._leaves_range(unknown)

    def _leaves_range(self, cells: Sequence[Cell]) -> bool:
        total = math.fsum(cell.estimate for cell in cells)
        if not total:
            return False
        # The others must have this much beside the largest member. Any member may then be from least to most.
        least = total * self.protection / (1 + self.protection) * (1 - _SLACK)
        if unit := max(cell.unit for cell in cells):
            least = unit * math.ceil(least / unit)
        most = total - least
        return max(cell.estimate for cell in cells) <= most and most - least >= self.protection * most
