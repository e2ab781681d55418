"""The counties of one year, and moving other years' figures onto them."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from .changes import CHANGES, COMBINED, COUNTED_YEAR, COUNTY_COUNTS, Change
from .codes import NATION_STATES
from .hierarchy import state_of

_HAWAII = "15"
_FAR_FUTURE = 9999


@dataclass(frozen=True)
class Recoded:
    """Counts on a year's own codes.

    ``changed`` are the counties that a boundary change touched, whether or not a value could be moved
    to them. ``unplaced`` are codes that have a value but are no county in that year.
    """

    values: dict[str, float]
    changed: frozenset[str]
    unplaced: tuple[str, ...]


class _Sides(NamedTuple):
    """A change seen from one year: its codes, the other codes, and any shares from those to these."""

    own: frozenset[str]
    other: frozenset[str]
    shares: Mapping[tuple[str, str], float]


@dataclass(frozen=True)
class Geography:
    """The areas of a run. Its models learn from the ``modelled`` states, and it publishes ``states``."""

    year: int
    states: frozenset[str] = NATION_STATES
    modelled: frozenset[str] = NATION_STATES
    changes: tuple[Change, ...] = CHANGES
    # A simulated nation has only the states that its inputs have.
    is_simulated: bool = False

    def covers(self, geoid: str) -> bool:
        """Whether an area lies in a state that is modelled."""
        return state_of(geoid) in self.modelled

    def publishes(self, geoid: str) -> bool:
        """Whether an area lies in a state that is published."""
        return state_of(geoid) in self.states

    @property
    def has_nation(self) -> bool:
        """Whether all the states that make up the nation are published."""
        return self.states >= NATION_STATES

    def states_without(self, geoids: Iterable[str]) -> list[str]:
        """The published states in which none of some areas lies."""
        return [] if self.is_simulated else sorted(self.states - {state_of(geoid) for geoid in geoids})

    def exists(self, county: str) -> bool:
        """False for a combined area, and for a code that was retired before this year or brought in after."""
        return county not in self._absent

    @cached_property
    def _absent(self) -> frozenset[str]:
        return frozenset(COMBINED).union(*(other - own for own, other, _ in self._sides()))

    def county_count(self, state: str) -> int:
        """How many counties a state has in this year."""
        count = COUNTY_COUNTS[state]
        for change in self.changes:
            added = sum(state_of(code) == state for code in change.new)
            removed = sum(state_of(code) == state for code in change.old)
            # The count is that of COUNTED_YEAR, so it already has the changes up to then.
            if change.year <= self.year:
                count += added - removed
            if 0 < change.year <= COUNTED_YEAR:
                count -= added - removed
        return count

    def fewest_counties(self, state: str, codes: Iterable[str] = ()) -> int:
        """The fewest rows of a whole file, which may be on today's codes and have Kalawao within Maui.

        The file's ``codes`` can show which side of a change it is on. Connecticut is whole with its eight
        old counties, but not with eight of its nine planning regions.
        """
        if self.is_simulated:
            return 1
        of_state = {code for code in codes if state_of(code) == state}
        dated = [change for change in self.changes if change.year]
        earliest = max((c.year for c in dated if (c.new - c.old) & of_state), default=0)
        latest = min((c.year - 1 for c in dated if (c.old - c.new) & of_state), default=_FAR_FUTURE)
        years = [max(min(year, latest), earliest) for year in (self.year, _FAR_FUTURE)]
        fewest = min(replace(self, year=year).county_count(state) for year in years)
        return fewest - 1 if state == _HAWAII else fewest

    def _sides(self) -> Iterator[_Sides]:
        """Each change, the furthest in time first."""
        yield from (_Sides(c.new, c.old, c.shares) for c in self.changes if c.year <= self.year)
        yield from (_Sides(c.old, c.new, {}) for c in reversed(self.changes) if c.year > self.year)

    def place_samples(self, codes: Collection[str], *, complete: bool) -> dict[str, str | None]:
        """The county whose direct estimate each of a survey's codes adds to, if there is one.

        A sample cannot be divided, so a code is placed only where whole codes make up the county. Published
        tables leave small areas out, so unless the survey is ``complete`` all those codes must be there.
        """
        holders = {code: frozenset([code]) for code in codes}
        for own, other, shares in self._sides():
            present = other & holders.keys()
            # A code that survives a merger shows the merged county only by the absence of its partner.
            merged = complete and own > other and present and not (own - other) & holders.keys()
            if not ((other - own) & present or merged):
                continue
            pairs = set(shares) or {(old, new) for old in other for new in own}
            moved = {old: holders.pop(old) for old in present}
            for new in own - holders.keys():
                sources = {old for old, heir in pairs if heir == new}
                whole = all(heir == new for old, heir in pairs if old in sources)
                parts = [moved[old] for old in sources & present]
                if parts and whole and (complete or sources <= present):
                    holders[new] = frozenset().union(*parts)
        placed = {code: county for county, held in holders.items() for code in held if self.exists(county)}
        return {code: placed.get(code) for code in codes}

    def touched_by(self, code: str) -> frozenset[str]:
        """This year's counties that share ground with a code from the other side of a change."""
        found = {code}
        for own, other, _ in self._sides():
            if found & (other - own) or (own > other and found & other):
                found |= own
        return frozenset(county for county in found | set(COMBINED.get(code, ())) if self.exists(county))

    def recode(self, counts: Mapping[str, float], sizes: Mapping[str, float] | None = None) -> Recoded:
        """Move a source that lists every county onto this year's codes.

        Counts of merged counties are added. The count of a divided county, or of a combined area, is shared
        in proportion to ``sizes``. Where several became several, as in Connecticut, nothing is moved without
        a crosswalk's shares: one rate for all would be false.
        """
        values = {
            code: count for code, count in counts.items() if self.covers(code) and not math.isnan(count)
        }
        sizes = sizes or {}
        changed = set[str]()
        for code, members in COMBINED.items():
            if code in values and not values.keys() & set(members):
                changed |= set(members)
                known = {member: sizes[member] for member in members if sizes.get(member, 0) > 0}
                if known:
                    values |= _shared(values.pop(code), known)
        for own, other, shares in self._sides():
            # The source is on the other side if it lacks all that is only on ours, and has what is on theirs.
            lacks_ours = not (own - other) & values.keys()
            has_theirs = bool((other - own or other) & values.keys())
            if not lacks_ours or (other and not has_theirs):
                continue
            changed |= own
            weights = {code: 1.0 if len(own) == 1 else sizes.get(code, math.nan) for code in own}
            whole = bool(other) and other <= values.keys()
            if whole and shares:
                old = {code: values.pop(code) for code in other}
                values |= {
                    code: math.fsum(old[a] * s for (a, b), s in shares.items() if b == code) for code in own
                }
            elif whole and 1 in (len(own), len(other)) and sum(weights.values()) > 0:
                values |= _shared(math.fsum(values.pop(code) for code in other), weights)
            else:  # a county that changed shape must not keep the count of its former shape
                values = {code: count for code, count in values.items() if code not in own}
        return Recoded(
            {code: count for code, count in values.items() if self.exists(code)},
            frozenset(code for code in changed if self.covers(code)),
            tuple(sorted(code for code in values if not self.exists(code))),
        )


def _shared(total: float, weights: Mapping[str, float]) -> dict[str, float]:
    return {code: total * weight / math.fsum(weights.values()) for code, weight in weights.items()}
