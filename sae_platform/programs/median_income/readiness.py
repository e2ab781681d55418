"""What a year needs of BEA's tables, which are found whatever years they have."""

from collections.abc import Iterator

from sae_platform.sources.agencies.bea_coverage import states_with
from sae_platform.sources.decoder import Location


def shortfalls(accounts: list[Location], year: int) -> Iterator[str]:
    """What the files lack for the year."""
    if not states_with(accounts, ["per_capita_income"], "state", range(year, year + 1)):
        yield "accounts has no state's per capita income for the year"
