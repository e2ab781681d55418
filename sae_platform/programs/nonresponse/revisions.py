"""Refusing a revision that, beside an earlier release, could reveal a household.

A count that goes from 7 to 8 gives the type of the household that was added or corrected, and two tables that
withhold different cells fill each other's gaps. So a district that has been published may show nothing new.
"""

from collections.abc import Mapping

import pandas as pd

from sae_platform.errors import RunError, listing

from .protection import places_of_blocks
from .settings import NonresponseSettings

_FACT = ["geoid", "measure", "estimate", "units", "county"]
EVERY_DISTRICT = "all"


def _districts_of_counties(rows: pd.DataFrame) -> pd.Series:
    return places_of_blocks(rows).groupby("county").district.agg(frozenset)


def _with_news(new: pd.DataFrame, old: pd.DataFrame) -> set[str]:
    """The districts that have a part in any count which is shown, and which an earlier release lacks."""
    facts = new[new.estimate.notna()].merge(old[_FACT], how="left", on=_FACT, indicator=True)
    news = set(facts.geoid[facts["_merge"] == "left_only"])
    # A county that has gained or lost a district differs by a table that is protected on its own.
    now = _districts_of_counties(new)
    news -= set(now.index[now != _districts_of_counties(old).reindex(now.index)])
    blocks = places_of_blocks(new).reset_index()
    return set(blocks.district[blocks.isin(news).any(axis=1)])


def _revised(new: pd.DataFrame, earlier: list[pd.DataFrame]) -> set[str]:
    """The districts that were published before, and that no one earlier release already covers."""
    districts = set(new.geoid[new.level == "district"])
    published = {code for old in earlier for code in old.geoid[old.level == "district"]}
    # If a district has gone, a new one may be the same households under another code.
    at_risk = districts if published - districts else districts & published
    return at_risk.intersection(*(_with_news(new, old) for old in earlier))


def guard(new: pd.DataFrame, earlier: Mapping[str, pd.DataFrame], settings: NonresponseSettings) -> list[str]:
    """Refuse a revision that says something new of a published district, or give the release's notes."""
    if not settings.disclosure.enabled:
        return []
    in_full = [name for name, rows in earlier.items() if rows.imputed.notna().any()]
    notes = [f"{name} had no disclosure control, and its readers still have it." for name in in_full]
    controlled = [rows for name, rows in earlier.items() if name not in in_full]
    revised = _revised(new, controlled) if controlled else set()
    accepted = settings.disclosure.accept_revised
    refused = [] if EVERY_DISTRICT in accepted else sorted(revised.difference(accepted))
    if refused:
        raise RunError(
            f"The revision cannot be released. It changes the counts of {listing(refused)}, and a reader who "
            "compares it with an earlier release could learn a household's type. Withhold those districts "
            f"with nonresponse.disclosure.also_suppress: {','.join(refused)}. If the earlier release has not "
            "left the office, or you accept the risk, list them in nonresponse.disclosure.accept_revised."
        )
    if revised:
        notes.append(
            f"The counts of {listing(sorted(revised))} differ from an earlier release's. Each release is "
            "protected on its own, but the two together are not."
        )
    return notes
