"""The program's input files."""

import re

from sae_platform.orchestration import Input, Search
from sae_platform.sources.agencies import census_housing, housing_rates
from sae_platform.sources.agencies.housing_rates import Rate
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import own_name
from sae_platform.steps.raw.postcensal import base_census, estimates_input

_TABLES = {"occupancy": "B25002 or DP04", "household_size": "B25010, S1101 or DP04"}


def _period_ends(search: Search, current: bool) -> range:
    """The base period is centred on the census. The current one ends after that, and by the year."""
    base = base_census(search.year) + search.settings.acs_period // 2
    return range(base + 1, search.year + 1) if current else range(base, base + 1)


def _rates(name: str, rate: Rate, *, current: bool) -> Input:
    def find(search: Search) -> list[Location]:
        files = {
            each: housing_rates.find(search.folder, each, search.settings.acs_period)
            for each in ("occupancy", "household_size")
        }
        ends = [end for end in _period_ends(search, current) if end in files[rate]]
        whole = [end for end in ends if all(end in found for found in files.values())]
        return files[rate][(whole or ends)[-1]] if ends else []

    def unfit(where: Location, search: Search) -> str | None:
        end, length = housing_rates.period_of(where)
        if end in _period_ends(search, current) and length == search.settings.acs_period:
            return None
        return f"is not named as a {search.settings.acs_period}-year file for such a period"

    when = (
        "for a period that ends after the base period and by the year"
        if current
        else "centred on the last census"
    )
    return Input(
        name,
        f"county {rate.replace('_', ' ')} from the ACS, {when}",
        f"Download table {_TABLES[rate]} from data.census.gov, keeping the year and period in its name.",
        find,
        unfit,
    )


def _sample(name: str, *, current: bool) -> Input:
    def find(search: Search) -> list[Location]:
        year = search.year if current else base_census(search.year)
        return [w for w in search.folder.named(r"housing[-_ ]?sample") if re.search(str(year), own_name(w))]

    return Input(
        name,
        f"your sample of housing units in the {'year' if current else 'last census year'}, a row per unit",
        "Name it with housing_sample and its year, as in housing_sample_2020.csv.",
        find,
    )


def _other_census(where: Location, search: Search) -> str | None:
    named = census_housing.years_named(where)[-1:]
    return None if named in ([], [base_census(search.year)]) else f"is named as the census of {named[0]}"


INPUTS = (
    _rates("base_occupancy", "occupancy", current=False),
    _rates("base_size", "household_size", current=False),
    _rates("current_occupancy", "occupancy", current=True),
    _rates("current_size", "household_size", current=True),
    _sample("base_sample", current=False),
    _sample("current_sample", current=True),
    Input(
        "census",
        "table H1 of the last census before the year, for every county",
        "Download it from data.census.gov, keeping the census year in its name.",
        lambda search: census_housing.find(search.folder, base_census(search.year)),
        _other_census,
    ),
    estimates_input("housing_units", "housing"),
    estimates_input("components", "components"),
    Input(
        "own_predictors",
        "your own table of county figures, with the columns that the setting own_predictors names",
        "Put housing_effects in its name, or name it with the setting housing.inputs.own_predictors.",
        lambda search: search.folder.named(r"housing[-_ ]?effects"),
    ),
)
