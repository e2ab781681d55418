"""The years that survey figures span. A stand-in can make them differ from what the settings ask for."""

from sae_platform.sources.agencies import acs
from sae_platform.sources.agencies.acs.finding import vintage
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Table

from .settings import PovertySettings


def period_of(direct: Table) -> str:
    """The period of a table of direct estimates, all of whose rows have the same one."""
    return str(direct.frame().period.iloc[0])


def years_of(direct: Table) -> int:
    """The number of years in that period."""
    first, _, last = period_of(direct).partition("-")
    if not last:
        return 1
    return int(last) - int(first) + 1


def years_of_state_file(acs_states: Location, settings: PovertySettings) -> int:
    """The years that the state table spans. Replicate tables are all 5-year, and their names do not say."""
    _, named_years = vintage(acs_states)
    if named_years is not None:
        return named_years
    if acs.has_replicates(acs_states):
        return 5
    return settings.control_period
