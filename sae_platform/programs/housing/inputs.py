"""The program's input files, and how each is recognised."""

from collections.abc import Iterator

from sae_platform.orchestration import Input, Search
from sae_platform.sources import downloads
from sae_platform.sources.agencies import census_housing, housing_rates
from sae_platform.sources.agencies.acs import period_label
from sae_platform.sources.agencies.housing_rates import Rate
from sae_platform.sources.decoder import Location
from sae_platform.sources.folder import own_name
from sae_platform.steps.raw.postcensal import base_census

from .settings import HousingSettings, asks_for_calibration

_TABLES: dict[Rate, str] = {"occupancy": "B25002 or DP04", "household_size": "B25010, S1101 or DP04"}


def _period_ends(search: Search, current: bool) -> range:
    """The years in which a period can end.

    The base period is centred on the census. The current one ends after that, and by the year.
    """
    base_end = base_census(search.year) + search.settings.acs_period // 2
    if current:
        return range(base_end + 1, search.year + 1)
    return range(base_end, base_end + 1)


def _ends_by_the_year(search: Search, current: bool) -> range:
    """The base period ends after the first years of a decade, which must not read it."""
    ends = _period_ends(search, current)
    return range(ends.start, min(ends.stop, search.year + 1))


def _period_wanted(search: Search, current: bool) -> str:
    """A sentence that names the period to download, or says why there is none."""
    length = search.settings.acs_period
    (base_end,) = _period_ends(search, current=False)
    base = period_label(base_end, length)
    if (base_end, length) == (2020, 1):
        return (
            "The base period would be 2020, for which the ACS has no 1-year tables. Set housing.acs_period "
            "to 5, with which the first year possible is 2023."
        )
    if search.year <= base_end:
        return (
            f"The base period is {base} and the current one must end later, so the first year possible is "
            f"{base_end + 1}."
        )
    if not current:
        return f"The period wanted is {base}."
    latest = period_label(search.year, length)
    if search.year == base_end + 1:
        return f"The period wanted is {latest}."
    return f"The period wanted is {latest}, or else one as early as {period_label(base_end + 1, length)}."


def _advice(search: Search, current: bool) -> str:
    advice = _period_wanted(search, current)
    if asks_for_calibration(search.settings):
        last = base_census(search.year)
        advice += (
            f" No survey is needed if you add the census of {last - 10}, and the Population Estimates of "
            f"people and housing units from then to {last - 1}."
        )
    return advice


def _rates(name: str, rate: Rate, *, current: bool) -> Input:
    def find(search: Search) -> list[Location]:
        """The files of the latest period that has both rates, or else of the latest that has this one."""
        files = {
            kind: housing_rates.find(search.folder, kind, search.settings.acs_period) for kind in _TABLES
        }
        ends = set(_ends_by_the_year(search, current)).intersection(files[rate])
        if not ends:
            return []
        ends_with_both = ends.intersection(*files.values())
        return files[rate][max(ends_with_both or ends)]

    def unfit(where: Location, search: Search) -> str | None:
        end, length = housing_rates.period_of(where)
        if end in _period_ends(search, current) and length == search.settings.acs_period:
            return None
        return f"is not named as a {search.settings.acs_period}-year file for such a period"

    period = "centred on the last census"
    if current:
        period = "for a period that ends after the base period and by the year"
    return Input(
        name,
        f"county {rate.replace('_', ' ')} from the ACS, {period}",
        f"Download table {_TABLES[rate]} from data.census.gov, keeping the year and period in its name.",
        find,
        unfit,
        download=lambda search: downloads.housing_rates(
            rate, _ends_by_the_year(search, current), search.settings.acs_period
        ),
        unless=("previous_census",),
        advice=lambda search: _advice(search, current),
    )


def _sample(name: str, *, current: bool) -> Input:
    def find(search: Search) -> list[Location]:
        year = search.year if current else base_census(search.year)
        samples = search.folder.named(r"housing[-_ ]?sample")
        return [where for where in samples if str(year) in own_name(where)]

    return Input(
        name,
        f"your sample of housing units in the {'year' if current else 'last census year'}, a row per unit",
        "Name it with housing_sample and its year, as in housing_sample_2020.csv.",
        find,
    )


def _other_census(where: Location, census: int) -> str | None:
    years = census_housing.years_named(where)
    if years and years[-1] != census:
        return f"is named as the census of {years[-1]}"
    return None


def _find_previous_census(search: Search) -> list[Location]:
    """Finding it makes the survey's tables optional, which under the paper's method they are not."""
    if not asks_for_calibration(search.settings):
        return []
    return census_housing.find(search.folder, base_census(search.year) - 10)


ACS_RATES = (
    _rates("base_occupancy", "occupancy", current=False),
    _rates("base_size", "household_size", current=False),
    _rates("current_occupancy", "occupancy", current=True),
    _rates("current_size", "household_size", current=True),
)
BASE_SAMPLE = _sample("base_sample", current=False)
CURRENT_SAMPLE = _sample("current_sample", current=True)
CENSUS = Input(
    "census",
    "table H1 of the last census before the year, for every county",
    "Download it from data.census.gov, keeping the census year in its name.",
    lambda search: census_housing.find(search.folder, base_census(search.year)),
    lambda where, search: _other_census(where, base_census(search.year)),
    download=lambda search: downloads.census_housing(base_census(search.year)),
)
PREVIOUS_CENSUS = Input(
    "previous_census",
    "table H1 of the census before the last, or Census 2000's profile DP-1, for every county",
    "Download it from data.census.gov, keeping the census year in its name.",
    _find_previous_census,
    lambda where, search: _other_census(where, base_census(search.year) - 10),
    download=lambda search: downloads.census_housing(base_census(search.year) - 10),
    optional=True,
)
OWN_PREDICTORS = Input(
    "own_predictors",
    "your own table of county figures, with the columns that the setting own_predictors names",
    "Put housing_effects in its name, or name it with the setting housing.inputs.own_predictors.",
    lambda search: search.folder.named(r"housing[-_ ]?effects"),
)
NO_METHOD = "the calibrated method lacks the decade before, and the paper's lacks a pair of survey periods"


def shortfalls(
    settings: HousingSettings,
    previous_census: Location | None = None,
    previous_components: Location | None = None,
    previous_housing_units: Location | None = None,
    base_occupancy: Location | None = None,
    base_size: Location | None = None,
    current_occupancy: Location | None = None,
    current_size: Location | None = None,
) -> Iterator[str]:
    """A year needs the whole of the decade before, or else the whole of the survey."""
    has_history = previous_census and previous_components and previous_housing_units
    has_tables = base_occupancy and base_size and current_occupancy and current_size
    if settings.source == "tables" and not has_history and not has_tables:
        yield NO_METHOD
