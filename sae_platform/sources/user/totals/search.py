"""Deciding which of the rows that equal a sum are totals.

In a long table some rows equal a sum by chance. A row is taken for a total when its labels say so too, when
it is one of a regular pattern of such rows, or when chance is too poor an explanation. Totals are taken out
and the search is repeated, which finds the totals of totals.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.sources.user.arrays import Positions

from . import sums
from .patterns import completes_pattern, in_chains, is_pattern
from .signs import Signs
from .sums import Ledger
from .verdicts import BEYOND_DOUBT, CONVINCING, DOUBTFUL, SURE, Verdicts

_MOST_ROUNDS = 20


@dataclass
class Search:
    """A search by one column of sizes. ``attempts`` counts the searches, since each gives chance a turn."""

    signs: Signs
    label_groupings: Sequence[Positions]
    code_groupings: Sequence[Positions]
    verdicts: Verdicts
    attempts: int = 1

    def run(self, whole: Ledger) -> None:
        """Take out totals until no more are found. Only the last round's doubts stand."""
        verdicts = self.verdicts
        earlier_doubts = dict(verdicts.doubts)
        for _ in range(_MOST_ROUNDS):
            ledger = whole.only(~verdicts.is_total)
            totals_before = verdicts.is_total.sum()
            verdicts.doubts = dict(earlier_doubts)
            if (ledger.size > 0).sum() < 2:
                return
            self._search_once(ledger)
            if verdicts.is_total.sum() == totals_before:
                return

    def _search_once(self, ledger: Ledger) -> None:
        """Stop at the first way of summing that finds totals, since they spoil the sums of the other ways."""
        totals_before = self.verdicts.is_total.sum()
        backwards = ledger.only(np.arange(len(ledger.size))[::-1])
        ways: list[Callable[[], None]] = [
            partial(self._twins, ledger),
            partial(self._block, ledger),
            partial(self._block, backwards),
            partial(self._labelled_twins, ledger),
            *(partial(self._within, ledger, groups) for groups in self.label_groupings),
            partial(self._whole_table, ledger),
            partial(self._runs, ledger, comes_first=False),
            partial(self._runs, backwards, comes_first=True),
            *(partial(self._beside, ledger, groups) for groups in self.label_groupings),
            *(partial(self._within, ledger, groups) for groups in self.code_groupings),
        ]
        for way in ways:
            way()
            if self.verdicts.is_total.sum() > totals_before:
                return

    def _described(self, ledger: Ledger, matches: pd.DataFrame, tries: float) -> pd.DataFrame:
        """The matches with their rows' signs, and how many like each are ``expected`` by chance."""
        position = ledger.positions[matches.row.to_numpy()]
        is_odd = self.signs.is_odd[position]
        tries_alike = np.where(is_odd, min(tries, self.signs.is_odd.sum()), tries)
        described = matches.assign(
            position=position,
            says_total=self.signs.says_total[position],
            is_odd=is_odd,
            expected=matches.chance * tries_alike * self.attempts,
        )
        return described[~self.verdicts.is_area[position]]

    def _doubt(self, matches: pd.DataFrame, what: str) -> None:
        for position, parts in zip(matches.position, matches.parts, strict=True):
            self.verdicts.doubts.setdefault(position, f"it equals the sum of the {parts:,} {what}")

    def _weigh_whole(self, matches: pd.DataFrame, what: str) -> pd.Series:
        """Which rows that equal all the others of a group or table are totals. Some are left in doubt."""
        is_many = matches.parts >= 3
        is_confirmed = matches.is_backed & ~matches.is_denied
        is_unlikely = (matches.parts >= 2) & (matches.expected < DOUBTFUL)
        by_word = matches.says_total & (matches.parts >= 2)
        by_word &= ~matches.is_denied | (is_many & (matches.chance < 0.05))
        by_oddity = matches.is_odd & is_unlikely & (is_many | is_confirmed)
        by_figures = matches.is_backed & is_many & (matches.expected < SURE)
        self._doubt(matches[is_unlikely & (is_many | is_confirmed)], what)
        return by_word | by_oddity | by_figures

    def _weigh_part(self, matches: pd.DataFrame, what: str) -> pd.Series:
        """Which rows that equal only some others are totals. Chance does that far more easily."""
        is_possible = (matches.parts >= 2) & ~matches.is_denied
        is_unlikely = is_possible & matches.is_backed & (matches.expected < DOUBTFUL)
        by_word = matches.says_total & is_possible & (matches.chance < 0.05)
        by_oddity = matches.is_odd & is_unlikely
        by_figures = is_unlikely & (matches.parts >= 3) & (matches.expected < BEYOND_DOUBT)
        self._doubt(matches[is_unlikely], what)
        return by_word | by_oddity | by_figures

    def _take_groups(self, ledger: Ledger, totals: pd.DataFrame, groups: Positions) -> None:
        """Record some matches as totals, and the rows of their groups as counted."""
        self.verdicts.is_total[totals.position.to_numpy()] = True
        is_part = np.isin(groups, totals.group)
        self.verdicts.is_counted[ledger.positions[is_part]] = True

    def _whole_table(self, ledger: Ledger) -> None:
        """Look for a row that equals all the others."""
        groups = np.zeros(len(ledger.size), dtype=np.intp)
        matches = self._described(ledger, sums.within_groups(ledger, groups), 1)
        is_total = self._weigh_whole(matches, "other rows")
        is_total |= (matches.parts >= 4) & (matches.expected < CONVINCING)
        self._take_groups(ledger, matches[is_total].nsmallest(1, "chance"), groups)

    def _within(self, ledger: Ledger, grouping: Positions) -> None:
        """Look in each group for a row that equals its other rows."""
        groups = grouping[ledger.positions]
        members = np.bincount(groups)
        schemes = len(self.label_groupings) + len(self.code_groupings)
        matches = self._described(ledger, sums.within_groups(ledger, groups), (members >= 3).sum() * schemes)
        matches = matches[matches.parts >= 2].sort_values("chance").drop_duplicates("group")
        is_total = self._weigh_whole(matches, "other rows of its group")
        if is_pattern(matches, (members >= 3).sum()):
            is_total[:] = True
            self._doubt_near_misses(ledger, groups, matches)
        totals = matches[is_total]
        first_rows = pd.Series(np.arange(len(groups))).groupby(groups).min()
        self.verdicts.comes_first += list(totals.row.to_numpy() == first_rows[totals.group].to_numpy())
        self._take_groups(ledger, totals, groups)

    def _doubt_near_misses(self, ledger: Ledger, groups: Positions, matches: pd.DataFrame) -> None:
        """Where most groups have a total, a row that nearly is one in another group may be a faulty total."""
        size = np.nan_to_num(ledger.size)
        others = np.bincount(groups, size)[groups] - size
        is_near = (size > 0.85 * others) & (size < 1.25 * others) & (np.bincount(groups)[groups] >= 3)
        for position in ledger.positions[is_near & ~np.isin(groups, matches.group)]:
            self.verdicts.near_misses.add(position)

    def _beside(self, ledger: Ledger, grouping: Positions) -> None:
        """Look for rows that equal a group that they are not in."""
        groups = grouping[ledger.positions]
        matches = self._described(ledger, sums.beside_groups(ledger, groups), len(groups))
        matches = matches[matches.parts >= 2].sort_values("chance").drop_duplicates("group")
        is_total = self._weigh_part(matches, "rows of another group")
        is_likely = matches.is_odd | matches.is_backed | (matches.expected < 0.1)
        other_groups = (np.bincount(groups) >= 2).sum() - 1
        if is_pattern(matches[is_likely].assign(chance=matches.expected), other_groups):
            is_total |= is_likely
        self._take_groups(ledger, matches[is_total], groups)

    def _runs(self, ledger: Ledger, *, comes_first: bool) -> None:
        """Look for rows that equal the rows just before them. With ``comes_first`` the ledger is reversed."""
        matches = self._described(ledger, sums.after_runs(ledger), 2 * len(ledger.size))
        matches = matches[(matches.parts >= 2) | ~matches.is_denied]
        # Of one row's runs, the one that starts where another total ends is its own.
        is_counted = self.verdicts.is_counted[ledger.positions]
        is_linked = matches.start.isin([0, *(matches.row + 1), *(np.flatnonzero(is_counted) + 1)])
        matches = matches.assign(is_loose=~is_linked).sort_values(["is_loose", "chance"])
        matches = matches.drop_duplicates("row")
        # Of two runs with one start, the inner one's last row is an area if the outer one is right.
        matches = matches.assign(is_twin=matches.parts == 1, is_unlabelled=~matches.says_total)
        matches = matches.sort_values(["is_twin", "is_unlabelled", "chance"]).drop_duplicates("start")
        matches = matches.sort_values("row")
        is_total = self._weigh_part(matches, "rows below it" if comes_first else "rows above it")
        is_total |= in_chains(matches, len(ledger.size) * self.attempts)
        is_total |= completes_pattern(matches, is_counted)
        totals = matches[is_total]
        self.verdicts.is_total[totals.position.to_numpy()] = True
        for start, row in zip(totals.start, totals.row, strict=True):
            self.verdicts.is_counted[ledger.positions[start:row]] = True
            self.verdicts.comes_first.append(comes_first)

    def _block(self, ledger: Ledger) -> None:
        """Totals that stand together at one end, with nothing to show which areas each of them holds."""
        for levels in (1, 2, 3):
            matches = sums.leading_blocks(ledger, levels)
            matches = matches[~matches.is_denied]
            if matches.empty:
                continue
            best = matches.nsmallest(1, "chance").to_dict("records")[0]
            end = best["row"] + 1
            block = ledger.positions[:end]
            if not levels < len(block) <= 0.75 * best["parts"] or self.verdicts.is_area[block].any():
                continue
            # No total is larger than the whole, and one that equals it bears the block out.
            largest = np.nanmax(ledger.size[:end]) / np.nansum(ledger.size[end:])
            if largest > 1.02:
                continue
            expected = best["chance"] * self.attempts
            if largest > 0.98 and levels > 1:
                expected *= 0.02
            is_labelled = self.signs.is_odd[block].all()
            if (is_labelled and expected < 0.2) or (best["is_backed"] and expected < SURE):
                self.verdicts.is_total[block] = True
                self.verdicts.is_counted[ledger.positions] = True
                return
            if best["is_backed"] and expected < CONVINCING:
                self.verdicts.is_counted[block] = False
                for position in block:
                    self.verdicts.doubts[position] = "with the rows beside it, it sums to all the others"

    def _labelled_twins(self, ledger: Ledger) -> None:
        """A row that says that it is a total and repeats its neighbour is the total of that one area."""
        figures = _leading_figures(ledger).fillna(0).to_numpy()
        says_total = self.signs.says_total[ledger.positions]
        are_twins = (figures[1:] == figures[:-1]).all(axis=1) & (ledger.size[1:] > 0)
        is_total = np.zeros(len(says_total), dtype=bool)
        is_total[1:] |= are_twins & says_total[1:] & ~says_total[:-1]
        is_total[:-1] |= are_twins & says_total[:-1] & ~says_total[1:]
        is_total &= ~self.verdicts.is_area[ledger.positions]
        self.verdicts.is_total[ledger.positions[is_total]] = True

    def _twins(self, ledger: Ledger) -> None:
        """The total of a group of one area repeats that area, so only a label or a place tells them apart."""
        verdicts = self.verdicts
        has_subtotals = verdicts.is_counted[ledger.positions].mean() >= 0.5
        figures = _leading_figures(ledger)
        figures = figures[~verdicts.is_counted[ledger.positions] & (ledger.size > 0)]
        figures = figures[figures.duplicated(keep=False)]
        if not has_subtotals and not self.signs.says_total[figures.index].any():
            return
        totals_lead = sum(verdicts.comes_first) > len(verdicts.comes_first) / 2
        for _, twins in figures.groupby(list(figures), dropna=False):
            positions = twins.index.to_numpy() if totals_lead else twins.index.to_numpy()[::-1]
            strength = self.signs.says_total[positions].astype(int) + self.signs.is_odd[positions]
            total = positions[strength.argmax()]
            are_adjacent = np.ptp(positions) < len(positions)
            is_labelled = self.signs.says_total[total] and (has_subtotals or are_adjacent)
            is_placed = has_subtotals and (are_adjacent or strength.max() > strength.min())
            if (is_labelled or is_placed) and not verdicts.is_area[total]:
                verdicts.is_total[total] = True


def _leading_figures(ledger: Ledger) -> pd.DataFrame:
    """Each row's size and estimate, by position."""
    figures = pd.DataFrame({"size": ledger.size}, ledger.positions)
    if ledger.witnesses:
        figures["estimate"] = ledger.witnesses[0].amounts
    return figures
