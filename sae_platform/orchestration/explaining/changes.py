"""How an area's figures differ from those of the release before, and of the year before."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from sae_platform.errors import InputError, RunError
from sae_platform.releases import Release, Shelf, compare
from sae_platform.releases.release import ESTIMATES
from sae_platform.releases.suppression import COMBINED_IN, SUPPRESSED

from .case import Case


def suppressed_in(frames: Sequence[pd.DataFrame]) -> frozenset[str]:
    """The areas that any of some releases suppresses, in any measure."""
    return frozenset(code for rows in frames for code in rows.geoid[rows.method == SUPPRESSED])


def suppressing(releases: Sequence[Release], like: pd.DataFrame) -> list[pd.DataFrame]:
    """The tables of some releases, if they are of a program that suppresses. A damaged one is refused."""
    if COMBINED_IN not in like and not (like.method == SUPPRESSED).any():
        return []
    return [release.estimates() for release in releases if ESTIMATES not in release.written_off]


def _members(rows: pd.DataFrame, area: str) -> set[tuple[str, str]]:
    """The areas and measures that a combined row holds."""
    if COMBINED_IN not in rows:
        return set()
    members = rows[rows[COMBINED_IN] == area]
    return set(zip(members.geoid, members.measure, strict=True))


def _against(case: Case, other: Release, its_year: Sequence[Release], rows: pd.DataFrame) -> dict[str, Any]:
    """The area's figures beside those of another release. ``its_year`` has every release of its year."""
    found: dict[str, Any] = {"release": other.name, "figures": [], "note": ""}
    try:
        earlier = other.estimates()
        hidden = case.suppressed | suppressed_in([earlier, *suppressing(its_year, earlier)])
    except (InputError, RunError) as error:
        return found | {"note": f"No comparison can be made. {error}"}
    if case.area in hidden:
        return found | {"note": "No comparison is made, because some release suppresses this area."}
    if _members(earlier, case.area) != _members(case.published, case.area):
        return found | {"note": "No comparison is made, because the row combined other areas then."}
    before = earlier[earlier.geoid == case.area]
    if before.empty:
        return found | {"note": "That release does not have this area."}
    pairs = compare.paired(before, rows.reset_index(), "inner").to_dict("records")
    for row in sorted(pairs, key=lambda pair: list(rows.index).index(pair["measure"])):
        change = row["estimate_new"] - row["estimate_old"]
        found["figures"].append(
            {
                "measure": row["measure"],
                "period": row["period_old"],
                "before": row["estimate_old"],
                "now": row["estimate_new"],
                "change": change,
                "relative_change": change / abs(row["estimate_old"]) if row["estimate_old"] else None,
            }
        )
    return found


def since_last_release(
    case: Case, release: Release, shelf: Shelf, rows: pd.DataFrame
) -> dict[str, Any] | None:
    """What the revision changed and why, or None for a year's first release."""
    earlier = [each for each in shelf.releases() if int(each.name[1:]) < int(release.name[1:])]
    if not earlier:
        return None
    now = release.manifest
    found = _against(case, earlier[-1], shelf.releases(), rows)
    details = []
    if earlier[-1].is_readable:
        was = earlier[-1].manifest
        details += compare.input_changes(was.inputs, now.inputs)
        details += compare.setting_changes(was.settings, now.settings)
        if was.code != now.code:
            details.append(f"sae-platform changed ({was.version} to {now.version})")
    withdrawal = earlier[-1].withdrawal
    found["withdrawn"] = withdrawal.reason if withdrawal else None
    return found | {"causes": list(now.causes), "reason": now.reason, "details": details}


def since_last_year(case: Case, shelf: Shelf, rows: pd.DataFrame) -> dict[str, Any] | None:
    """The figures beside those that stand for the year before, or None if there are none."""
    last_year = Shelf(shelf.project, shelf.program, shelf.year - 1)
    standing = last_year.current()
    if standing is None:
        return None
    found = _against(case, standing, last_year.releases(), rows)
    periods = pd.DataFrame(found["figures"], columns=["period"]).period
    if periods.str.fullmatch(r"\d{4}-\d{4}").any():
        found["note"] = "These periods overlap, so their difference is not one year's change."
    return {"year": last_year.year} | found
