"""What a year needs of BEA's tables and the QCEW, which are found whatever years and states they have."""

from collections.abc import Iterator
from functools import lru_cache

import pandas as pd

from sae_platform.errors import listing
from sae_platform.files import stamp
from sae_platform.geography import Geography, state_of
from sae_platform.sources.agencies import qcew as qcew_file
from sae_platform.sources.agencies.bea_coverage import states_with
from sae_platform.sources.decoder import Location

from .settings import COMPONENTS, POPULATION, IncomeSettings

_QCEW_YEARS = range(1975, 2200)


@lru_cache(maxsize=256)
def _wages_held(where: Location, _stamp: tuple[int, ...]) -> pd.DataFrame:
    """Each ``state`` and ``estimate_year`` in which a file has some county's wages."""
    rows = qcew_file.read([where], _QCEW_YEARS).frame.dropna(subset="value")
    return rows.assign(state=rows.geoid.map(state_of))[["state", "estimate_year"]].drop_duplicates()


def _states_with_shares(
    accounts: list[Location], qcew: list[Location], year: int, settings: IncomeSettings
) -> set[str]:
    """The states whose counties have something to share a component out by."""
    oldest = year - settings.oldest_shares
    states = states_with(accounts, COMPONENTS, "county", range(oldest, year))
    for where in qcew:
        held = _wages_held(where, stamp(where.path))
        states.update(held.state[held.estimate_year.between(oldest, year)])
    return states


def _lacking(held: set[str], geography: Geography) -> str:
    """Words for the published states that are not among some. Empty if all are."""
    if not held:
        return "any state"
    states = geography.states_without(held)
    return f"state {listing(states, 3)} (see geography.states)" if states else ""


def shortfalls(
    accounts: list[Location],
    qcew: list[Location],
    indicators: Location | None,
    last_release: Location | None,
    year: int,
    settings: IncomeSettings,
    geography: Geography,
) -> Iterator[str]:
    """What the files lack for the year. The user's own indicators may give anything for a county."""
    this_year = range(year, year + 1)
    if settings.states_by == "accounts":
        by_component = [states_with(accounts, [name], "state", this_year) for name in COMPONENTS]
        if lacking := _lacking(set.intersection(*by_component), geography):
            yield f"accounts lacks the year's income by component for {lacking}"
    elif not states_with(accounts, COMPONENTS, "nation", this_year):
        yield "accounts lacks the year's income by component for the nation"
    if indicators is not None:
        return
    if lacking := _lacking(states_with(accounts, [POPULATION], "county", this_year), geography):
        yield f"accounts lacks the year's county population for {lacking}"
    uses_population = any(POPULATION in settings.names_in(component) for component in COMPONENTS)
    if last_release is not None or uses_population:
        return
    if lacking := _lacking(_states_with_shares(accounts, qcew, year, settings), geography):
        yield f"neither qcew nor accounts has recent county income for {lacking}"
