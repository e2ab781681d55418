"""An indicator whose block names a table of the ACS: its defaults, its download and where that is kept."""

from typing import Any

from sae_platform.orchestration import Search
from sae_platform.sources import downloads
from sae_platform.sources.decoder import Location

# The 5-year tables are the only ones that have every county and tract.
_DEFAULTS = {"codes": "fips", "level": "county", "name": "NAME", "period_years": 5}


def with_defaults(block: dict[str, Any]) -> dict[str, Any]:
    """The block, with what follows from its naming a table."""
    return _DEFAULTS | block if block.get("acs_table") else block


def download(search: Search) -> list[downloads.Download]:
    """The table for the year, at the block's level and in the chosen states."""
    settings = search.settings
    if not settings.acs_table:
        return []
    return downloads.acs_table(
        settings.acs_table, search.year, settings.period_years, settings.level, search.states
    )


def fetched(search: Search) -> list[Location]:
    """The download for the chosen states, or else that for all of them."""
    settings = search.settings
    if not settings.acs_table:
        return []
    for states in (search.states, ()):
        name = downloads.acs_file(
            settings.acs_table, search.year, settings.period_years, settings.level, states
        )
        where = search.folder.locate(name)
        if where.path.exists():
            return [where]
    return []
