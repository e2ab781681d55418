"""What several releases of one year give away together, though each is safe alone."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import null_space

from sae_platform.geography import state_of

from .suppression import COMBINED, COMBINED_IN, SUPPRESSED

# The key figure in which a release lists the states whose hidden figures are protected.
PROTECTED = "protected_states"


def _solvable(sums: Sequence[set[str]]) -> set[str]:
    """The areas whose figures follow from knowing the sum of each of some sets of areas."""
    areas = sorted(set().union(*sums))
    if not areas:
        return set()
    equations = np.array([np.isin(areas, list(members)) for members in sums], dtype=float)
    # An area's figure is fixed if no change that keeps every sum can move it.
    freedom = np.abs(null_space(equations)).sum(axis=1)
    return {area for area, room in zip(areas, freedom, strict=True) if room < 1e-9}


def revealed(releases: Sequence[pd.DataFrame]) -> list[str]:
    """The areas that the last release suppresses, that none shows, and that their pools together give away.

    A revision may leave an area's figure as it was, so figures are taken as the same in all of them.
    """
    with_pools = [release for release in releases if COMBINED_IN in release]
    given_away: set[str] = set()
    for measure, last in releases[-1].groupby("measure"):
        shown: set[str] = set()
        pools: list[set[str]] = []
        for release in with_pools:
            rows = release[release.measure == measure]
            shown.update(rows.geoid[rows.estimate.notna()])
            pools += [set(members) for _, members in rows.groupby(COMBINED_IN).geoid]
        given_away |= _solvable([pool - shown for pool in pools]) & set(last.geoid)
    return sorted(given_away)


class Withheld(NamedTuple):
    """What a release hides in one state: the areas at every level, and each pool's members by its code."""

    areas: frozenset[str]
    pools: dict[str, list[str]]


def withheld_in(release: pd.DataFrame) -> dict[tuple[str, str], Withheld]:
    """What is hidden in each state and family of measures, such as the corn of corn_planted.

    A measure that is given only for the whole state adds nothing to any other release, and is left out.
    """
    found = {}
    for (state, measure), rows in release.groupby([state_of(release.geoid), "measure"]):
        is_part = ~rows.geoid.isin([state, f"{state}-{COMBINED}"])
        if not (is_part & rows.estimate.notna()).any():
            continue
        pools = {str(code): sorted(members) for code, members in rows.groupby(COMBINED_IN).geoid}
        family = str(measure).rpartition("_")[0]
        found[str(state), family] = Withheld(frozenset(rows.geoid[rows.method == SUPPRESSED]), pools)
    return found


def repooled(earlier: pd.DataFrame, new: pd.DataFrame, states: Collection[str]) -> dict[str, list[Withheld]]:
    """Those of some states in which two releases hide different areas, with what the earlier one hides.

    Most of a revision's figures move by a common factor, which its published areas show. So an area that is
    shown in either release is as good as known in the other, and can be taken from the pool that holds it.
    """
    now = withheld_in(new)
    found: dict[str, list[Withheld]] = {}
    for (state, family), before in withheld_in(earlier).items():
        if state in states and now.get((state, family), before) != before:
            found.setdefault(state, []).append(before)
    return found
