"""Describing a public file: the service that has it, its addresses, and how to tell that it is right."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from sae_platform.sources.decoder import Location


class Service(NamedTuple):
    """An agency's server, with the environment variables that hold a mirror's address and the user's key."""

    name: str
    address: str
    mirror_variable: str
    key_variable: str = ""

    def key(self) -> str:
        """The user's key, or the empty string if there is none or none is needed."""
        return os.environ.get(self.key_variable, "").strip() if self.key_variable else ""


CENSUS_API = Service("the Census API", "https://api.census.gov", "SAE_CENSUS_API_URL", "CENSUS_API_KEY")
CENSUS_FILES = Service("the Census Bureau", "https://www2.census.gov", "SAE_CENSUS_FILES_URL")
IRS = Service("the IRS", "https://www.irs.gov", "SAE_IRS_URL")
BEA = Service("BEA", "https://apps.bea.gov", "SAE_BEA_URL")
BLS = Service("BLS", "https://www.bls.gov", "SAE_BLS_URL")
BLS_DATA = Service("BLS", "https://data.bls.gov", "SAE_BLS_DATA_URL")
QUICK_STATS = Service("Quick Stats", "https://quickstats.nass.usda.gov", "SAE_NASS_URL", "NASS_API_KEY")
SERVICES = (CENSUS_API, CENSUS_FILES, IRS, BEA, BLS, BLS_DATA, QUICK_STATS)


@dataclass(frozen=True)
class Remote:
    """One place where a file may be.

    Attributes
    ----------
    path : the address, after the service's own
    file : where it is saved in the data folder, under a name that its input recognises
    validate : reads it as its program will, and raises InputError if it is wrong
    year : its last year, if the address tells that. A file that grows at one address has none.
    queries : what to ask of an API. The replies to several are joined into one CSV file.
    """

    service: Service
    path: str
    file: str
    validate: Callable[[Location], object]
    year: int | None = None
    queries: tuple[Mapping[str, str], ...] = ()

    def addresses(self) -> list[str]:
        """What is requested, without the key."""
        server = os.environ.get(self.service.mirror_variable) or self.service.address
        address = f"{server.rstrip('/')}/{self.path}"
        queries = ["&".join(f"{name}={value}" for name, value in query.items()) for query in self.queries]
        return [f"{address}?{query}" for query in queries] or [address]


@dataclass(frozen=True)
class Download:
    """One file that an input needs.

    Attributes
    ----------
    remotes : the places to try, the best first. There are none if no address is known for the year.
    year : the year that the file should reach
    last_year : the year that a file of the input reaches, or None if it is another of the input's files.
        Without this, any file that was found for the input makes the download needless.
    may_be_late : whether a run can go on with a file of an earlier year, or with none
    """

    remotes: tuple[Remote, ...]
    year: int
    last_year: Callable[[Location], int | None] | None = None
    may_be_late: bool = False
