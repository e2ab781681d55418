"""One set of codes for a state that was redrawn, as Connecticut was into planning regions."""

from typing import NamedTuple

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Change, Geography, state_of

# The columns that tell one published set of county figures from another, where a table has them.
_SERIES = ("program", "estimate_year", "measure")


class OneSet(NamedTuple):
    """The earlier figures on one set of codes, the counties that this touched, and what was done."""

    quick_stats: pd.DataFrame
    last_release: pd.DataFrame
    changed: frozenset[str]
    notes: list[str]


def redrawings(geography: Geography) -> list[Change]:
    """The changes that redrew a published state."""
    return [c for c in geography.changes if c.is_redrawing and geography.publishes(min(c.old))]


def _codes_to_publish(change: Change, users_codes: set[str], newest_first: list[set[str]]) -> frozenset[str]:
    """The user's set of codes, or else that of the newest figures."""
    if users_codes & change.old and users_codes & change.new:
        raise InputError(
            f"Your crops inputs have both the old codes {listing(sorted(users_codes & change.old))} and the "
            f"new codes {listing(sorted(users_codes & change.new))}, for the same ground. Use one set."
        )
    for codes in (users_codes, *newest_first):
        if codes & change.new:
            return change.new
        if codes & change.old:
            return change.old
    return change.new


def _divided(rows: pd.DataFrame, change: Change, series: list[str]) -> pd.DataFrame:
    """Old counties' figures on the new codes. A county that lacks one of its pieces has no figure."""
    moves = [(old, new, share) for (old, new), share in change.shares.items() if share > 0]
    shares = pd.DataFrame(moves, columns=["geoid", "target", "share"])
    pieces = rows.merge(shares, on="geoid").sort_values("share", ascending=False)
    pieces["value"] = pieces.value * pieces.share
    sums = pieces.groupby(["target", *series], as_index=False).agg(
        value=("value", "sum"), known=("value", "count"), district=("district", "first")
    )
    is_whole = sums.known == sums.target.map(shares.target.value_counts())
    return sums.assign(geoid=sums.target, name="", value=sums.value.where(is_whole)).reindex(
        columns=rows.columns
    )


def _without(rows: pd.DataFrame, other: frozenset[str], change: Change) -> pd.DataFrame:
    """A table with nothing on the ``other`` codes. A crosswalk moves old ones, and the rest are left out."""
    series = [name for name in _SERIES if name in rows]
    groups = [state_of(rows.geoid), *(rows[name] for name in series)]
    is_other = rows.geoid.isin(other)
    has_own = rows.geoid.isin((change.old | change.new) - other).groupby(groups).transform("any")
    # The figure of combined counties goes with the counties that it was published beside.
    is_other_series = is_other.groupby(groups).transform("any") & ~has_own
    kept = rows[~is_other & ~is_other_series]
    if other == change.old and change.shares:
        return pd.concat([kept, _divided(rows[is_other_series], change, series)], ignore_index=True)
    return kept


def on_one_set(
    quick_stats: pd.DataFrame, last_release: pd.DataFrame, users_codes: set[str], geography: Geography
) -> OneSet:
    """Keep the same ground from being estimated twice, under its old and its new codes."""
    changed = frozenset[str]()
    notes = []
    for change in redrawings(geography):
        by_year = [set(rows.geoid) for _, rows in quick_stats.groupby("estimate_year")]
        own = _codes_to_publish(change, users_codes, [set(last_release.geoid), *reversed(by_year)])
        other = (change.old | change.new) - own
        found = sorted(other & {*quick_stats.geoid, *last_release.geoid})
        if not found:
            continue
        quick_stats = _without(quick_stats, other, change)
        last_release = _without(last_release, other, change)
        changed |= own
        if other == change.new:
            done = "They are left out."
        elif change.shares:
            done = "They are divided by the crosswalk's shares."
        else:
            done = "They are left out. To use them, give geography.crosswalk."
        notes.append(f"Earlier figures for {listing(found)} are not on the codes that are published. {done}")
    return OneSet(quick_stats, last_release, changed, notes)
