"""Refusing a revision that would give away a hidden figure, beside the year's earlier releases."""

from collections.abc import Mapping

import pandas as pd

from sae_platform.errors import RunError, listing
from sae_platform.geography import state_of
from sae_platform.releases import Release, repooling
from sae_platform.releases.release import ESTIMATES
from sae_platform.releases.suppression import COMBINED, COMBINED_IN

from .plan import Plan


def _listed(figures: Mapping[str, object]) -> set[str]:
    return set(str(figures[repooling.PROTECTED]).split())


def _protected_by(release: Release, rows: pd.DataFrame) -> set[str]:
    """The states that an earlier release protected. If it does not say, it may have protected any."""
    if release.is_readable and repooling.PROTECTED in release.manifest.figures.get("release", {}):
        return _listed(release.manifest.figures["release"])
    return set(state_of(rows.geoid))


def _remedy(section: str, found: Mapping[str, list[repooling.Withheld]]) -> str:
    """The settings that repeat an earlier release's pools, and those that always let a revision out."""
    members: dict[str, set[str]] = {"also_suppress": set(), "pool_in_state": set()}
    for state, patterns in found.items():
        for pattern in patterns:
            for code, areas in pattern.pools.items():
                members["pool_in_state" if code == f"{state}-{COMBINED}" else "also_suppress"].update(areas)
    kept = [f"{section}.{name}: {','.join(sorted(codes))}" for name, codes in members.items() if codes]
    states = ",".join(sorted(found))
    first = f"Keep withholding the same areas with {' and '.join(kept)}. " if kept else ""
    return (
        f"{first}If an area that was shown is now sensitive, get a waiver, or publish only the state's total "
        f"with {section}.pool_in_state: {states}. If the hidden figures need no protection, say so with "
        f"{section}.allow_repooling: {states}"
    )


def _require_same_pools(plan: Plan, earlier: Mapping[Release, pd.DataFrame], new: pd.DataFrame) -> list[str]:
    """Returns a note on the states in which the user has allowed other pools."""
    record = plan.store.record("release")
    if record is None or repooling.PROTECTED not in record.figures:
        return []
    allowed = set(plan.settings.affecting_results()["disclosure"]["allow_repooling"])
    changed: set[str] = set()
    for release, rows in reversed(list(earlier.items())):
        found = repooling.repooled(rows, new, _listed(record.figures) | _protected_by(release, rows))
        refused = {state: patterns for state, patterns in found.items() if state not in allowed}
        if refused:
            raise RunError(
                f"{plan} cannot be released: it withholds other areas than {release.name} does in state "
                f"{listing(sorted(refused))}, so the two together would give away a hidden figure. "
                f"{_remedy(f'{plan.program.name}.disclosure', refused)}"
            )
        changed.update(found)
    if not changed:
        return []
    return [f"In state {listing(sorted(changed))}, an earlier release withholds other areas than this one."]


def require_still_hidden(plan: Plan) -> list[str]:
    """Two releases that are each safe can give a figure away, if they combine areas differently.

    A withdrawn release counts, as its readers still have it. Returns the notes for the new release.
    """
    table = plan.store.table("release")
    own_guard = plan.program.guard_revision
    if not (own_guard or COMBINED_IN in table.columns) or not (releases := plan.shelf.releases()):
        return []
    lost = [release.name for release in releases if ESTIMATES in release.written_off]
    earlier = {release: release.estimates() for release in releases if release.name not in lost}
    new = table.frame()
    unknown = [
        f"The table of {name} is lost, so what it gives away beside this one is unknown." for name in lost
    ]
    if own_guard:
        return [*own_guard(new, {each.name: rows for each, rows in earlier.items()}, plan.settings), *unknown]
    notes = _require_same_pools(plan, earlier, new)
    if revealed := repooling.revealed([*earlier.values(), new]):
        held = {code for rows in earlier.values() for code in rows.geoid[rows[COMBINED_IN].notna()]}
        raise RunError(
            f"{plan} cannot be released: beside its earlier releases, it would give away "
            f"{listing(revealed)}. Keep withholding these with "
            f"{plan.program.name}.disclosure.also_suppress: {','.join(sorted(held))}"
        )
    return notes + unknown
