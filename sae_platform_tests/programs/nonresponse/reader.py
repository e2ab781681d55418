"""A reader who bounds every count of households by linear programming. It uses none of the program's code.

The unknowns are each block's count of each type, in each release. It knows every block's units and where it
lies, and takes what it can from each column. A block that is named as unchanged has the same unknowns in
every release.
"""

import pandas as pd

from sae_platform_tests.bounding import Knowledge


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
        self.known = Knowledge()
        for number in range(len(releases)):
            for cells, count in self._facts(number):
                self.known.adds_up(cells, count)

    def _cells(self, number, place, measures):
        return [
            (0 if block in self.unchanged else number, block, measure)
            for block in self.members[number][place]
            for measure in measures
        ]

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

    def faults(self, truth, fewest, number=-1):
        """The counts of one release that are narrowed too far. ``truth`` is its table with nothing withheld.

        Each table that the solver finds is a witness for all cells, which saves most of the solving.
        """
        number %= len(self.releases)
        shown = pd.concat(self.releases).groupby(["geoid", "measure"]).estimate.first()
        tables = []
        found = []
        for row in truth.itertuples():
            cells = self._cells(number, row.geoid, [row.measure])
            is_withheld_block = row.level == "block" and pd.isna(shown[row.geoid, row.measure])
            # With the sign -1 a count must be able to rise to its target, and with 1 to fall to it.
            targets = {-1: min(fewest, row.units)}
            if row.estimate < fewest or is_withheld_block:
                targets[1] = max(row.estimate - fewest, 0)
            for sign, target in targets.items():
                seen = [row.estimate, *(total(table, cells) for table in tables)]
                if min(sign * count for count in seen) > sign * target:
                    tables.append(self.known.lowest(dict.fromkeys(cells, sign)))
                    bound = total(tables[-1], cells)
                    if sign * bound > sign * target:
                        found.append(f"{row.measure} in {row.geoid} is {row.estimate}, bounded at {bound:g}")
        return found

    def bounds(self, place, measures, number=-1):
        """The least and the most units that some types can have together in a place."""
        cells = self._cells(number % len(self.releases), place, measures)
        return tuple(total(self.known.lowest(dict.fromkeys(cells, sign)), cells) for sign in (1, -1))


def total(table, cells):
    return round(sum(table[cell] for cell in cells), 6)
