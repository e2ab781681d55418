"""The rows that equal a sum of other rows, and how easily each could do so by chance.

Every search takes one pass or one sort, so that a table of any length can be searched.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sae_platform.sources.decoder.cells import Floats
from sae_platform.sources.user.arrays import Mask, Positions

# A total may differ from its parts by this share as well as by rounding, as where cells are perturbed.
_SLACK = 5e-4
# No one column's agreement is taken as less likely than this.
_LEAST_CHANCE = 1e-3
# The columns of a ledger's addends, and of their sums. Each witness has three more.
_COUNT = 0
_SIZE = 1


def _columns_of_witness(place: int) -> slice:
    """Where a witness's amounts, gaps and sizes of gaps are among the addends."""
    start = _SIZE + 1 + 3 * place
    return slice(start, start + 3)


def unit_of(values: Floats) -> float:
    """What the figures are rounded to, such as 0.1, 1, 5 or 100."""
    known = np.abs(values[~np.isnan(values)])
    if not known.any():
        return 1.0
    for decimals in range(7):
        scaled = known * 10**decimals
        if scaled.max() < 1e15 and np.allclose(scaled, scaled.round(), rtol=1e-13, atol=1e-7):
            return float(max(np.gcd.reduce(scaled.round().astype(np.int64)), 1)) / 10**decimals
    return float(known.max() * 1e-9)


def _rounding(unit: float, parts: Positions) -> Floats:
    """The most that rounding puts between a total and the sum of its parts. One part rounds as it does."""
    units = np.minimum((parts + 1) / 2, 2 * np.sqrt(parts + 1))
    return unit * np.where(parts > 1, units, 0.1)


def _slack(totals: Floats, parts: Positions) -> Floats:
    """How far a total may be from its parts for other reasons than rounding. One part must be equal to it."""
    return np.where(parts > 1, _SLACK * np.abs(totals), 0)


@dataclass(frozen=True)
class Witness:
    """A column that adds up wherever the size does, if the row is a total.

    ``amounts`` are the figures, or for a rate the figures times the sizes. ``spread`` is the standard
    deviation of amount over size among the rows. A column that merely follows the size has none, and so
    proves nothing. One that ``must_agree`` tells against a total when it does not. ``ratios`` are those
    of amount over size, in order.
    """

    amounts: Floats
    unit: float
    spread: float
    is_rate: bool
    must_agree: bool
    ratios: Floats

    @classmethod
    def of(cls, figures: Floats, size: Floats, *, is_rate: bool, must_agree: bool) -> "Witness":
        """The witness that a column of figures makes, beside a column of sizes."""
        amounts = figures * size if is_rate else figures
        is_usable = (size > 0) & ~np.isnan(amounts)
        ratios = amounts[is_usable] / size[is_usable]
        spread = 0.0
        if len(ratios):
            # These percentiles lie a standard deviation either side of a normal mean, and ignore outliers.
            low, high = np.percentile(ratios, [16, 84])
            spread = float(high - low) / 2
        return cls(amounts, unit_of(figures), spread, is_rate, must_agree, np.sort(ratios))

    def share_near(self, ratio: Floats, reach: Floats) -> Floats:
        """The share of the other rows whose ratio is within ``reach`` of a row's own."""
        reach = reach + 1e-12 * np.abs(ratio)
        above = np.searchsorted(self.ratios, ratio + reach, side="right")
        below = np.searchsorted(self.ratios, ratio - reach, side="left")
        return np.asarray((above - below - 1).clip(min=0) / max(len(self.ratios), 1))


@dataclass(frozen=True)
class Ledger:
    """The figures of the rows that are still in question. ``positions`` are their places in the table."""

    positions: Positions
    size: Floats
    unit: float
    witnesses: Sequence[Witness]

    def only(self, kept: Mask | Positions) -> "Ledger":
        """The ledger of some of its rows, in the order given."""
        witnesses = [replace(witness, amounts=witness.amounts[kept]) for witness in self.witnesses]
        return Ledger(self.positions[kept], self.size[kept], self.unit, witnesses)

    def addends(self) -> Floats:
        """Columns to be summed: 1, the size, and for each witness its amount, its gaps and their sizes."""
        size = np.nan_to_num(self.size)
        columns = [np.ones(len(size)), size]
        for witness in self.witnesses:
            is_missing = np.isnan(witness.amounts)
            columns += [np.nan_to_num(witness.amounts), is_missing, np.where(is_missing, size, 0)]
        return np.column_stack(columns)


def _hear(ledger: Ledger, place: int, rows: Positions, sums: Floats) -> pd.DataFrame:
    """How often the witness at ``place`` would agree so closely by ``chance``, and if it ``denies`` a sum."""
    witness = ledger.witnesses[place]
    summed, gaps, size_of_gaps = sums[:, _columns_of_witness(place)].T
    size = ledger.size[rows]
    amount = witness.amounts[rows]
    parts = sums[:, _COUNT].round().astype(np.intp)
    difference = np.abs(amount - summed)
    if witness.is_rate:
        weight = sums[:, _SIZE] - size_of_gaps
        mean = np.divide(summed, weight, out=np.full(len(rows), np.nan), where=weight > 0)
        difference = np.fmin(difference, np.abs(amount - mean * size))
        step = witness.unit * size
        tolerance = np.where(parts > 1, step, step / 10) + witness.spread * _rounding(ledger.unit, parts)
    else:
        step = np.full(len(rows), witness.unit)
        tolerance = _rounding(witness.unit, parts)
    holds = difference <= np.maximum(tolerance, _slack(amount, parts))
    room = np.minimum(2.5 * witness.spread * size, 2 * np.abs(amount))
    chance = np.divide(2 * difference + step, room, out=np.ones(len(rows)), where=holds & (room > 0))
    # Small samples give the same few rates again and again, such as 0 and 1, and then agreement is cheap.
    chance = np.maximum(chance, witness.share_near(amount / size, (difference + step / 2) / size))
    # Fractions of small whole numbers also agree to the last digit far more often than their digits suggest.
    chance = np.maximum(chance, np.maximum(ledger.unit / size, _LEAST_CHANCE))
    may_hide_in_gaps = (gaps > 0.5) & (amount >= summed)
    denies = witness.must_agree & ~holds & ~np.isnan(amount) & ~may_hide_in_gaps
    return pd.DataFrame({"chance": np.minimum(chance, 1), "denies": denies})


def _matches(ledger: Ledger, rows: Positions, sums: Floats, room: Floats, **about: Positions) -> pd.DataFrame:
    """The ``rows`` whose sizes equal their ``sums``. ``room`` is the range over which a sum could fall.

    The result has the columns ``row`` and ``parts``, those in ``about``, and:

    chance : how often an ordinary row would agree this closely, in all the columns that do agree
    is_backed : whether a second column agrees
    is_denied : whether the estimate fails to add up
    """
    parts = sums[:, _COUNT].round().astype(np.intp)
    size = ledger.size[rows]
    difference = np.abs(size - sums[:, _SIZE])
    tolerance = np.maximum(_rounding(ledger.unit, parts), _slack(size, parts))
    holds = (size > 0) & (sums[:, _SIZE] > 0) & (parts > 0) & (difference <= tolerance)
    rows = rows[holds]
    sums = sums[holds]
    matches = pd.DataFrame({name: values[holds] for name, values in about.items()})
    matches["row"] = rows
    matches["parts"] = parts[holds]
    matches["chance"] = np.minimum((2 * difference[holds] + ledger.unit) / room[holds], 1)
    matches["is_backed"] = False
    matches["is_denied"] = False
    if matches.empty:
        return matches
    for place, witness in enumerate(ledger.witnesses):
        heard = _hear(ledger, place, rows, sums)
        # Among many columns that are free to disagree, one soon agrees by chance.
        chance = heard.chance if witness.must_agree else np.minimum(heard.chance * len(ledger.witnesses), 1)
        matches["chance"] *= chance
        matches["is_backed"] |= chance < 0.5
        matches["is_denied"] |= heard.denies
    return matches


def _group_sums(addends: Floats, groups: Positions) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in addends.T])


def within_groups(ledger: Ledger, groups: Positions) -> pd.DataFrame:
    """Rows that equal the sum of the other rows of their ``group``."""
    addends = ledger.addends()
    others = _group_sums(addends, groups)[groups] - addends
    return _matches(ledger, np.arange(len(groups)), others, ledger.size, group=groups)


def beside_groups(ledger: Ledger, groups: Positions) -> pd.DataFrame:
    """Rows that equal the sum of a ``group`` that they are not in."""
    sums = _group_sums(ledger.addends(), groups)
    order = np.argsort(sums[:, _SIZE])
    nearest = _nearest(sums[order, _SIZE], ledger.size)
    rows = np.flatnonzero(order[nearest] != groups)
    chosen = order[nearest][rows]
    return _matches(ledger, rows, sums[chosen], ledger.size[rows] / len(order), group=chosen)


def _nearest(ordered: Floats, targets: Floats) -> Positions:
    """Where each target's nearest value is, and of equal values the first."""
    above = np.searchsorted(ordered, targets).clip(0, len(ordered) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(np.abs(ordered[below] - targets) <= np.abs(ordered[above] - targets), below, above)
    return np.searchsorted(ordered, ordered[nearest])


def _running_sums(ledger: Ledger) -> Floats:
    addends = ledger.addends()
    return np.vstack([np.zeros(addends.shape[1]), addends.cumsum(axis=0)])


def after_runs(ledger: Ledger) -> pd.DataFrame:
    """Rows that equal the sum of the rows just before them, from ``start`` on.

    Rounding can make a run of one row more or less come closer, so a row may have several matches.
    """
    running = _running_sums(ledger)
    rows = np.arange(len(ledger.size))
    nearest = _nearest(running[:, _SIZE], running[:-1, _SIZE] - np.nan_to_num(ledger.size))
    # A run of any length may be taken, so some sum falls within one area's size of every figure.
    typical = np.nanmedian(ledger.size[ledger.size > 0])
    rows = np.tile(rows, 3)
    starts = np.concatenate([nearest - 1, nearest, nearest + 1])
    is_run = (starts >= 0) & (starts < rows)
    rows = rows[is_run]
    starts = starts[is_run]
    room = np.minimum(ledger.size[rows] / (rows - starts), 2 * typical)
    return _matches(ledger, rows, running[rows] - running[starts], room, start=starts)


def leading_blocks(ledger: Ledger, levels: int) -> pd.DataFrame:
    """The first rows, as far as ``row``, if together they hold all the later ones ``levels`` times over."""
    running = _running_sums(ledger)
    nearest = int(_nearest(running[:, _SIZE], running[-1:, _SIZE] * levels / (levels + 1))[0])
    ends = np.arange(max(nearest - 2, 0), min(nearest + 1, len(ledger.size) - 2))
    # Each block is tested as one row that holds one level's figures.
    blocks = running[1:] / levels
    # The more rows it has, the closer its figures are to the table's by chance alone.
    steadying = np.sqrt(max(nearest / levels, 1))
    witnesses = []
    for place, witness in enumerate(ledger.witnesses):
        amounts, _, _ = blocks[:, _columns_of_witness(place)].T
        witnesses.append(replace(witness, amounts=amounts, spread=witness.spread / steadying))
    merged = Ledger(ledger.positions, blocks[:, _SIZE], ledger.unit, witnesses)
    rest = running[-1] - running[ends + 1]
    return _matches(merged, ends, rest, rest[:, _SIZE] / rest[:, _COUNT])
