"""A reader of a crop's published tables, who tries to bound the hidden counties. It uses no product code.

The reader has every release of every year, and knows the sums, that nothing is negative, that no more is
harvested than planted, the rounding and the documented rule. Each cell is also tried under some guesses at
how the figures were made. The true figures only judge the result: a guess that is false tells nothing.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from sae_platform_tests.bounding import Knowledge

PLANTED, HARVESTED, PRODUCTION = MEASURES = ("corn_planted", "corn_harvested", "corn_production")
UNITS = {PLANTED: 100, HARVESTED: 100, PRODUCTION: 1000}


@dataclass(frozen=True)
class Narrowed:
    """A hidden cell that the reader bounds too closely, and the guess that did it."""

    release: str
    geoid: str
    measure: str
    low: float
    high: float
    by: str


def published(root):
    """Every release's estimates.csv in one table, where ``release`` is such as 2022/r001."""
    texts = dict.fromkeys(["geoid", "district", "combined_in"], str)
    paths = sorted(root.glob("published/crops/*/r*/estimates.csv"))
    names = [f"{path.parts[-3]}/{path.parts[-2]}" for path in paths]
    tables = [pd.read_csv(path, dtype=texts) for path in paths]
    return pd.concat([table.assign(release=name) for name, table in zip(names, tables, strict=True)])


class Reader:
    """The reader of one state. A cell is named by its release, county and measure.

    ``rest`` is the share of a pool's largest member that the documented rule makes the others add up to.
    """

    def __init__(self, rows, rest):
        self.rows = rows[rows.measure.isin(MEASURES)]
        self.rest = rest
        counties = self.rows[self.rows.level == "county"]
        cells = list(zip(counties.release, counties.geoid, counties.measure, strict=True))
        self.district = dict(zip(counties.geoid, counties.district.fillna(""), strict=True))
        figures = dict(zip(cells, counties.estimate, strict=True))
        self.shown = {cell: figure for cell, figure in figures.items() if pd.notna(figure)}
        self.cells = set(cells)
        self.hidden = sorted(self.cells - set(self.shown))
        self.pools = {}
        self.known = Knowledge(self.shown)
        self._read_sums(counties)
        self._read_columns(counties[counties.estimate.isna()])
        for release, geoid, measure in cells:
            if measure == HARVESTED and (release, geoid, PLANTED) in self.cells:
                self.known.between({(release, geoid, HARVESTED): 1, (release, geoid, PLANTED): -1}, high=0)

    def _read_sums(self, counties):
        totals = self.rows[(self.rows.level != "county") & self.rows.estimate.notna()]
        by_table = dict(list(counties.groupby(["release", "measure"])))
        for total in totals.itertuples():
            parts = by_table[total.release, total.measure]
            codes = parts.geoid
            if total.level == "combined":
                codes = codes[parts.combined_in == total.geoid]
            elif total.level == "district":
                codes = codes[parts.district == total.geoid.partition("-d")[2]]
            members = [(total.release, geoid, total.measure) for geoid in codes]
            self.known.adds_up(members, total.estimate)
            if total.level == "combined":
                self.pools |= dict.fromkeys(members, (members, total.estimate))

    def _read_columns(self, hidden):
        """Any other figure on a hidden row is taken to give it away."""
        for row in hidden.itertuples():
            if pd.notna([row.se, row.lower, row.upper, row.direct, row.direct_se]).any():
                self.known.between({(row.release, row.geoid, row.measure): 1}, 0, 0)

    def with_the_rule(self):
        """Both members of a pool of two are above zero, and each is at least ``rest`` times the other."""
        known = self.known.copy()
        for cell, (members, total) in self.pools.items():
            if len(members) == 2:
                known.between({cell: 1}, low=max(UNITS[cell[2]], total * self.rest / (1 + self.rest)))
        return known

    def _factor(self, geoid, pairs):
        """The factor between two figures that the published counties near one share, as a range.

        ``pairs`` has each such county's figure, what that may be a multiple of, and the error of their ratio.
        """
        near = [pair for code, pair in pairs.items() if self.district[code] == self.district[geoid]]
        ratios = [(figure / base, error) for figure, base, error in near or pairs.values()]
        if not ratios:
            return None
        least = max(ratio * (1 - error) for ratio, error in ratios)
        most = min(ratio * (1 + error) for ratio, error in ratios)
        return (least, most) if least <= most else None

    def _rounding(self, *cells):
        """The most that rounding can do to a product or a ratio of some published cells, as a share of it."""
        return sum(UNITS[cell[2]] / self.shown[cell] for cell in cells)

    def _are_positive(self, *cells):
        return all(self.shown.get(cell, 0) > 0 for cell in cells)

    def _link(self, known, cell, base, factors, roundings=1):
        """One cell is another times a factor in some range, but for rounding."""
        least, most = factors
        slack = roundings * UNITS[cell[2]]
        known.between({cell: 1, base: -most}, high=slack)
        known.between({cell: 1, base: -least}, low=-slack)

    def if_the_others_are_small(self, cell):
        """Each other member of its pool was chosen for being no larger than any published county."""
        known = self.known.copy()
        sizes = [figure for other, figure in self.shown.items() if other[::2] == cell[::2] and figure > 0]
        for member in self.pools[cell][0]:
            if member != cell and sizes:
                known.between({member: 1}, high=min(sizes))
        return known

    def if_only_scaled(self, cell, other_release, revised):
        """In another release of the year, its pool's members and their fellows there were only scaled."""
        release, _, measure = cell
        both = {code: ((release, code, measure), (other_release, code, measure)) for code in self.district}
        pairs = {
            code: (self.shown[here], self.shown[there], self._rounding(here, there))
            for code, (here, there) in both.items()
            if code != revised and self._are_positive(here, there)
        }
        fellows = {member[1] for member in self.pools[cell][0]}
        for code in list(fellows):
            fellows.update(member[1] for member in self.pools.get(both[code][1], ([], 0))[0])
        known = self.with_the_rule()
        for code in fellows - {revised}:
            if both[code][1] in self.cells and (found := self._factor(code, pairs)):
                self._link(known, *both[code], found, roundings=1 + found[1])
        return known

    def if_as_last_year(self, cell, last_release, measure, per):
        """A measure is last year's, scaled. With ``per``, its ratio to that other measure is."""
        release = cell[0]

        def cells_of(code):
            names = [measure, per] if per else [measure]
            return [(release, code, name) for name in names], [(last_release, code, name) for name in names]

        def ratio(cells):
            return self.shown[cells[0]] / self.shown[cells[1]] if per else self.shown[cells[0]]

        every = {code: cells_of(code) for code in self.district}
        pairs = {
            code: (ratio(now), ratio(then), self._rounding(now[0]))
            for code, (now, then) in every.items()
            if self._are_positive(*now, *then)
        }
        known = self.with_the_rule()
        for _, code, _ in self.pools[cell][0]:
            now, then = every[code]
            found = self._factor(code, pairs)
            if len(pairs) < 2 or not found or not self._are_positive(*then) or not self.cells >= set(now):
                continue
            if per:
                self._link(known, *now, np.multiply(found, ratio(then)))
            else:
                self._link(known, now[0], then[0], found)
        return known

    def attempts(self, cell):
        """What the reader knows, and then that with each guess."""
        yield "sums", self.with_the_rule()
        if cell not in self.pools:
            return
        yield "small cover", self.if_the_others_are_small(cell)
        year = int(cell[0][:4])
        for other in sorted(set(self.rows.release) - {cell[0]}):
            if other.startswith(str(year)):
                for revised in (None, cell[1]):
                    yield "revision", self.if_only_scaled(cell, other, revised)
            if other.startswith(str(year - 1)):
                for measure, per in [(PRODUCTION, HARVESTED), (HARVESTED, None), (PLANTED, None)]:
                    yield "last year", self.if_as_last_year(cell, other, measure, per)

    def narrowed(self, truth, protection):
        """Each hidden cell whose range is narrower than ``protection`` times its true figure."""
        for cell in self.hidden:
            tried = []
            for name, known in self.attempts(cell):
                if known.facts in tried or (name != "sums" and not known.holds_for(truth)):
                    continue
                tried.append(known.facts)
                unit = UNITS[cell[2]]
                low, high = np.array(known.bounds(cell)) / unit
                low, high = unit * np.ceil(low - 1e-6), unit * np.floor(high + 1e-6)
                assert low <= truth[cell] <= high, f"The reader is wrong about {cell}."
                if high - low < protection * truth[cell]:
                    yield Narrowed(*cell, low, high, name)


def narrowed(rows, truth, protection=0.2, rest=0.2):
    """The cells that the reader narrows in any state."""
    by_state = rows.groupby(rows.geoid.str[:2])
    return [found for _, own in by_state for found in Reader(own, rest).narrowed(truth, protection)]


def reports_given_away(rows, reports, measure=PLANTED):
    """The reports that a farm can work out from its own, and from its county's direct and direct_se.

    It tries each small size of its stratum, and supposes that the variance is of two reports, or of the
    county's only three.
    """
    found = set()
    with_error = rows[(rows.measure == measure) & (rows.direct_se > 0)]
    for row, farms in product(with_error.itertuples(), range(2, 13)):
        for own in reports[measure][reports.geoid == row.geoid].dropna():
            guesses = []
            for sampled in (1, 2):
                if farms > sampled:
                    gap = row.direct_se * np.sqrt(2 * sampled / (farms * (farms - sampled)))
                    guesses += [own - gap, own + gap]
            if farms > 3:
                mean = row.direct / farms
                squares = 6 * row.direct_se**2 / (farms * (farms - 3)) - 1.5 * (own - mean) ** 2
                half_gap = np.sqrt(max(squares, 0) / 2)
                guesses += [(3 * mean - own) / 2 + sign * half_gap for sign in (1, -1)]
            others = reports[measure][reports.geoid.str[:2] == row.geoid[:2]].dropna()
            found.update(each for each in others if each != own and np.isclose(each, guesses, 1e-7, 0).any())
    return found
