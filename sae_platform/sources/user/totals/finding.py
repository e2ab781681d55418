"""The totals of one table, and what its user is told about them."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Location
from sae_platform.sources.decoder.cells import Floats
from sae_platform.sources.user.arrays import Mask
from sae_platform.sources.user.row_notes import notes_on_rows, rows_named

from . import leftovers
from .rows import AreaRows
from .search import Search
from .signs import code_groupings, label_groupings, signs_of
from .sums import Ledger, Witness, unit_of
from .verdicts import Verdicts

# In the list of rows that are not totals, this stands for all of them.
EVERY_ROW = "*"
_MOST_STAND_INS = 4


@dataclass(frozen=True)
class Totals:
    """What was found among the ``rows``.

    Attributes
    ----------
    is_total : the rows to leave out
    is_kept : those that are labelled like totals, but whose figures are an area's
    doubts : those that can be read either way, by position, each with the reason
    """

    where: Location
    rows: AreaRows
    is_total: Mask
    is_kept: Mask
    doubts: dict[int, str]
    notes: list[str]

    def refuse_doubts(self, as_total: str, as_area: str, settled: Collection[str] = ()) -> None:
        """Raise for the rows in doubt, but for those whose codes are ``settled``.

        ``as_total`` and ``as_area`` name the settings or options that settle each reading.
        """
        positions = [place for place in sorted(self.doubts) if self.rows.codes[place] not in settled]
        if not positions:
            return
        first, *others = positions
        titles = self.rows.titles
        message = (
            f"{self.where}, {rows_named(self.rows.numbers[[first]], titles[[first]])} may be a total or an "
            f"area: {self.doubts[first]}. If it is a total, list its code or name in {as_total}, and it is "
            f"set aside. If it is an area, list it in {as_area}."
        )
        if others:
            message += f" Also in doubt: {rows_named(self.rows.numbers[others], titles[others])}."
        raise InputError(message)


def _listed(rows: AreaRows, entries: Collection[str]) -> Mask:
    """The rows that the user named, by code or else by name."""
    wanted = {entry.strip().casefold() for entry in entries}
    is_listed = np.zeros(len(rows), dtype=bool)
    for labels in (rows.codes, rows.names):
        if labels is not None and wanted:
            folded = [label.casefold() for label in labels]
            is_listed |= np.array([label in wanted for label in folded], dtype=bool)
            wanted -= set(folded)
    return is_listed


def _could_be_size(figures: Floats) -> bool:
    return bool((figures > 0).sum() >= 3 and not (figures < 0).any())


def _ledger(rows: AreaRows, size: Floats) -> Ledger:
    """The figures for a search by one column of sizes, with every other column as a witness."""
    witnesses = []
    if rows.estimate is not None and size is not rows.estimate:
        # A rate is the mean weighted by its denominator, which a column that stands in need not be.
        must_agree = rows.is_count or size is rows.size
        witnesses.append(Witness.of(rows.estimate, size, is_rate=not rows.is_count, must_agree=must_agree))
    for figures in rows.other_figures:
        if figures is not size:
            witnesses.append(Witness.of(figures, size, is_rate=False, must_agree=False))
    return Ledger(np.arange(len(rows)), np.where(size >= 0, size, np.nan), unit_of(size), witnesses)


def _sizes(rows: AreaRows) -> list[Floats]:
    """The columns to search by. With no denominator, any column may be the one that adds up."""
    if rows.size is not None:
        return [rows.size]
    stand_ins = [figures for figures in rows.other_figures if _could_be_size(figures)]
    # The column with the most digits is the least likely to add up by chance.
    stand_ins.sort(key=lambda figures: -np.nanmax(figures) / unit_of(figures))
    sizes = stand_ins[:_MOST_STAND_INS]
    if rows.estimate is not None and _could_be_size(rows.estimate):
        sizes.append(rows.estimate)
    return sizes


def find_totals(
    where: Location, rows: AreaRows, totals: Collection[str] = (), not_totals: Collection[str] = ()
) -> Totals:
    """The rows that are totals of other rows. ``totals`` and ``not_totals`` are the user's word on any."""
    is_listed = _listed(rows, totals)
    is_area = _listed(rows, not_totals) | (EVERY_ROW in not_totals)
    if rows.is_area is not None:
        is_area |= rows.is_area
    verdicts = Verdicts(is_listed.copy(), is_area, is_counted=np.zeros(len(rows), dtype=bool))
    by_label = np.zeros(len(rows), dtype=bool)
    says_total = np.zeros(len(rows), dtype=bool)

    if not is_area.all():
        signs = signs_of(rows)
        says_total = signs.says_total
        groupings = label_groupings(rows)
        sizes = _sizes(rows)
        search = Search(signs, groupings, code_groupings(rows), verdicts, attempts=len(sizes))
        for size in sizes:
            search.run(_ledger(rows, size))
        for position in verdicts.near_misses:
            verdicts.doubts.setdefault(
                position, "other groups have a total, and it is near the sum of its own"
            )
        parent_groupings = groupings[: len(rows.parents)]
        size_or_count = rows.size
        if size_or_count is None and rows.is_count:
            size_or_count = rows.estimate
        if size_or_count is None:
            by_label = leftovers.by_precision(rows, signs, parent_groupings, verdicts)
        else:
            by_label = leftovers.by_size(size_or_count, signs, parent_groupings, verdicts)

    is_total = verdicts.is_total | by_label
    is_settled = is_total | is_area | verdicts.is_counted
    doubts = {int(position): why for position, why in verdicts.doubts.items() if not is_settled[position]}
    is_kept = says_total & ~is_total & ~is_area
    is_kept[list(doubts)] = False
    decisions = [
        (is_listed, "Set aside as listed totals"),
        (verdicts.is_total & ~is_listed, "Set aside as totals, since other rows add up to them"),
        (by_label, "Set aside as totals by their labels, though no sum of other rows confirms it"),
        (is_kept, "Kept as areas though labelled like totals, since their figures are not those of a total"),
    ]
    titles = rows.titles
    notes = []
    for chosen, decision in decisions:
        notes += notes_on_rows(where, decision, rows.numbers[chosen], titles[chosen])
    return Totals(where, rows, is_total, is_kept, doubts, notes)
