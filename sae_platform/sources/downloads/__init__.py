"""Where each public input comes from. Each function gives the list that an input's ``download`` returns."""

from .census_api import acs_file, acs_table, census_housing, census_poverty, housing_rates
from .census_files import (
    age_and_sex,
    boundaries,
    building_permits,
    commuting,
    county_list,
    delineation,
    population_estimates,
    pums_persons,
    snap,
    state_taxes,
    universes,
)
from .download import Download, Remote
from .other_agencies import (
    county_accounts,
    county_taxes,
    laus_counties,
    laus_states,
    migration,
    qcew,
    quick_stats,
    state_accounts,
)

__all__ = [
    "Download",
    "Remote",
    "acs_file",
    "acs_table",
    "age_and_sex",
    "boundaries",
    "building_permits",
    "census_housing",
    "census_poverty",
    "commuting",
    "county_accounts",
    "county_list",
    "county_taxes",
    "delineation",
    "housing_rates",
    "laus_counties",
    "laus_states",
    "migration",
    "population_estimates",
    "pums_persons",
    "qcew",
    "quick_stats",
    "snap",
    "state_accounts",
    "state_taxes",
    "universes",
]
