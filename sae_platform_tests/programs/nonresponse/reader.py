"""A reader who bounds every count of households by linear programming. It uses none of the program's code.

The unknowns are each block's count of each type, in each release. It knows every block's units and where it
lies, and takes what it can from each column. A block that is named as unchanged has the same unknowns in
every release.
"""

import numpy as np
import pandas as pd
from scipy.optimize import linprog
from scipy.sparse import lil_array


def blocks_of(rows):
    """The blocks in each place of a release."""
    places = rows.drop_duplicates("geoid").set_index("geoid")
    members = {}
    for block, row in places[places.level == "block"].iterrows():
        for place in (block, row.parent, places.parent[row.parent], row.county):
            members.setdefault(place, []).append(block)
    return members


class Reader:
    """What some releases of one year give away together."""

    def __init__(self, releases, unchanged=()):
        self.releases = releases
        self.members = [blocks_of(rows) for rows in releases]
        self.unchanged = set(unchanged)
        self.unknowns = {}
        facts = [fact for number in range(len(releases)) for fact in self._facts(number)]
        sums = lil_array((len(facts), len(self.unknowns)))
        for row, (unknowns, _) in enumerate(facts):
            sums[row, unknowns] = 1
        self.sums = sums.tocsr()
        self.totals = [total for _, total in facts]

    def _cells(self, number, place, measures):
        keys = [
            (0 if block in self.unchanged else number, block, measure)
            for block in self.members[number][place]
            for measure in measures
        ]
        return [self.unknowns.setdefault(key, len(self.unknowns)) for key in keys]

    def _facts(self, number):
        rows = self.releases[number]
        measures = rows.measure.unique()
        for row in rows.drop_duplicates("geoid").itertuples():
            yield self._cells(number, row.geoid, measures), row.units
        for row in rows.itertuples():
            if pd.notna(row.estimate):
                yield self._cells(number, row.geoid, [row.measure]), row.estimate
            if "type_not_seen" in row.flags and row.level != "county":
                yield self._cells(number, row.geoid, [row.measure]), 0
            if pd.isna(row.estimate):
                others = [row.se, row.lower, row.upper, row.direct, row.direct_se, row.imputed, row.rmwmse]
                assert pd.isna(others).all(), f"The reader cannot yet use a figure in {row}."

    def _best(self, cells, sign):
        cost = np.zeros(len(self.unknowns))
        cost[cells] = sign
        result = linprog(cost, A_eq=self.sums, b_eq=self.totals)
        assert result.success, result.message
        return result.x

    def faults(self, truth, fewest, number=-1):
        """The counts of one release that are narrowed too far. ``truth`` is its table with nothing withheld.

        Each table that the solver finds is a witness for all cells, which saves most of the solving.
        """
        number %= len(self.releases)
        shown = pd.concat(self.releases).groupby(["geoid", "measure"]).estimate.first()
        tables = np.empty((0, len(self.unknowns)))
        found = []
        for row in truth.itertuples():
            cells = self._cells(number, row.geoid, [row.measure])
            must_reach = {-1: min(fewest, row.units)}
            is_withheld_block = row.level == "block" and pd.isna(shown[row.geoid, row.measure])
            if row.estimate < fewest or is_withheld_block:
                must_reach[1] = max(row.estimate - fewest, 0)
            for sign, target in must_reach.items():
                if sign * row.estimate <= sign * target:
                    continue
                if not (sign * tables[:, cells].sum(axis=1) <= sign * target + 1e-6).any():
                    tables = np.vstack([tables, self._best(cells, sign)])
                    bound = tables[-1, cells].sum()
                    if sign * bound > sign * target + 1e-6:
                        found.append(f"{row.measure} in {row.geoid} is {row.estimate}, bounded at {bound:g}")
        return found

    def bounds(self, place, measures, number=-1):
        """The least and the most units that some types can have together in a place."""
        cells = self._cells(number % len(self.releases), place, measures)
        return tuple(round(self._best(cells, sign)[cells].sum(), 6) for sign in (1, -1))
