"""The counties' poverty universes: the Census Bureau's for the year, or else the 5-year survey's own."""

import pandas as pd

from sae_platform.errors import InputError
from sae_platform.geography import is_county
from sae_platform.orchestration import Output, table_asset
from sae_platform.sources.agencies import acs
from sae_platform.sources.agencies import universes as universe_file
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.warehouse import Contract
from sae_platform.warehouse.contracts import COUNTY, NAME, amount

from . import inputs
from .raw import rows_at

UNIVERSES = Contract(
    "raw_universes",
    "One row per county of the poverty universe file, or of the 5-year B17001 if that stands in.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        amount("population", "People whose poverty status can be determined", "persons"),
        amount("children", "Related children aged 5 to 17 among them; in B17001, all children", "children"),
    ),
)
_ALL_AGES = 1
_UNIVERSE_LINES = acs.Lines("B17001", {_ALL_AGES: "total", **inputs.SURVEY_TABLE.labels}, margins=False)
# The survey's count of a county's children adds about this, over that count, to the relative variance of the
# estimate. It is from fitting 2012-2016 with each kind of universe. The table's margins cannot give it: they
# leave out that the survey is controlled to population estimates.
_RELATIVE_VARIANCE_PER_CHILD = 4


def error_from_surveys_universe(areas: pd.DataFrame) -> pd.Series:
    """What the stand-in adds to the mean squared error of each benchmarked estimate.

    A state's total does not depend on the universes. So a state has no such error, and a county has the less
    the more of its state it is.
    """
    counties = areas[is_county(areas.index) & (areas.universe > 0)]
    share_of_state = counties.estimate / counties.parent.map(areas.estimate)
    relative_variance = _RELATIVE_VARIANCE_PER_CHILD / counties.universe
    error = counties.estimate**2 * relative_variance * (1 - share_of_state).clip(lower=0)
    return error.reindex(areas.index, fill_value=0)


def _surveys_own(five_year: Location) -> Extract:
    """The people and the children whose poverty status the survey determined."""
    try:
        cells = acs.read(five_year, _UNIVERSE_LINES).frame
    except InputError as error:
        error.add_note("The year has no poverty universes, so this table's are needed, with its line 1.")
        raise
    lines = cells.pivot(index="geoid", columns="line", values="estimate")
    columns = {
        "name": cells.groupby("geoid")["name"].first(),
        "population": lines[_ALL_AGES],
        "children": lines[list(inputs.ALL_LINES)].sum(axis=1, skipna=False),
    }
    return Extract(pd.DataFrame(columns).reset_index())


def _read(universes: Location | None, five_year: Location | None, year: int) -> Output:
    if universes is not None and (five_year is None or inputs.has_universes(universes, year)):
        return rows_at(universe_file.read(universes, year), universes, "county")
    if five_year is None:
        raise InputError(f"The input universes for {year} is missing. {inputs.UNIVERSES.source}")
    stand_in = (
        f"There are no poverty universes (allpovu) for {year}, so the people and children that table B17001 "
        f"counts for {acs.period_label(year, 5)} stand in."
    )
    return Output(rows_at(_surveys_own(five_year), five_year, "county").tables, stand_ins=[stand_in])


@table_asset(UNIVERSES, inputs=[inputs.UNIVERSES], when=lambda settings: settings.combines_periods)
def beside_both_tables(universes: Location | None, acs_five_year: Location | None, year: int) -> Output:
    """Reads the year's columns of the poverty universe file, or else the 5-year table's own universes."""
    return _read(universes, acs_five_year, year)


@table_asset(UNIVERSES, when=lambda settings: settings.wants_five_years and not settings.combines_periods)
def beside_five_years(universes: Location | None, acs_counties: Location | None, year: int) -> Output:
    """Reads the year's columns of the poverty universe file, or else the county table's own universes."""
    return _read(universes, acs_counties, year)


@table_asset(UNIVERSES, when=lambda settings: not settings.wants_five_years)
def without_five_years(universes: Location | None, year: int) -> Output:
    """Reads the year's columns of the poverty universe file."""
    return _read(universes, None, year)
