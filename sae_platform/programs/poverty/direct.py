"""The survey's own estimates for counties."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import InputError, NothingToTest
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.acs import period_label
from sae_platform.steps.flags import CommonFlag, Flag, raise_flags
from sae_platform.steps.survey import has_replicate_weights
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, PERIOD, amount, fraction

from . import survey_totals
from .flags import PovertyFlag
from .periods import years_of
from .settings import PovertySettings
from .survey_totals import SURVEY_COLUMNS

DESIGN_RATES = ("response_rate", "sampling_fraction", "followup_share")
# A survey's code that fits none of the year's counties stays an area of its own, with this after it.
_UNPLACED = "*"

DIRECT_ESTIMATES = Contract(
    "direct_estimates",
    "One row per county in the survey: its direct estimate and sampling variance.",
    ("geoid", "placed"),
    (
        COUNTY,
        Column("placed", "boolean", "False for a code whose sample fits none of this year's counties"),
        PERIOD,
        *SURVEY_COLUMNS,
        amount("sample_size", "Responding households; microdata only", "households"),
        fraction("response_rate", "The share of selected households that responded"),
        amount("sampling_fraction", "Responding households over all households", "fraction"),
        fraction("followup_share", "The share of responses that came from the follow-up"),
        amount("bootstrap_df", "The variance's degrees of freedom by the household bootstrap"),
        FLAGS,
    ),
)
FIVE_YEAR = replace(
    DIRECT_ESTIMATES,
    name="direct_five_year",
    description="One row per county in the 5-year table, if it is used beside the 1-year one.",
    may_be_empty=True,
)


def placed_counties(direct_estimates: Table) -> pd.DataFrame:
    """The rows of direct_estimates, or of direct_five_year, that are for the year's counties, by county."""
    return direct_estimates.by_area().query("placed")


def _areas_of_codes(codes: Collection[str], geography: Geography, *, complete: bool) -> pd.Series:
    """The area that each of the survey's codes adds to. A ``complete`` survey omits no small county."""
    covered = sorted(code for code in codes if geography.covers(code))
    if not covered:
        raise InputError("The survey has no county in the chosen states. See the setting geography.states.")
    places = geography.place_samples(covered, complete=complete)
    return pd.Series({code: county or code + _UNPLACED for code, county in places.items()})


def _counties(totals: pd.DataFrame, areas: pd.Series, code_count: int, period: str) -> Output:
    """The rows of direct_estimates. ``code_count`` is the survey's number of codes, in any state."""
    is_placed = ~totals.index.str.endswith(_UNPLACED)
    has_other_code = totals.index.isin(areas[areas != areas.index])
    raised: dict[Flag, ArrayLike] = {
        PovertyFlag.DELTA_METHOD: totals.delta_method,
        CommonFlag.CHANGED_CODE: is_placed & has_other_code,
    }
    rows = totals.assign(
        geoid=totals.index.str.removesuffix(_UNPLACED),
        placed=is_placed,
        period=period,
        flags=raise_flags(raised),
    )
    notes = []
    outside = code_count - len(areas)
    if outside > 0:
        notes.append(f"{outside:,} of the survey's counties are outside the states that are modelled.")
    figures = {
        "counties": int(rows.poor_children.count()),
        "zero_estimates": int((rows.poor_children == 0).sum()),
        "median_cv": float((rows.log_variance**0.5).median()),
    }
    return Output([rows.reindex(columns=DIRECT_ESTIMATES.names)], notes, figures)


def _counties_of_table(table: Table, geography: Geography, years: int) -> Output:
    cells = table.by_area()
    codes = set(cells.index)
    areas = _areas_of_codes(codes, geography, complete=years == 5)
    totals = survey_totals.from_table(cells, areas)
    return _counties(totals, areas, len(codes), period_label(geography.year, years))


@table_asset(DIRECT_ESTIMATES, when=lambda settings: settings.source == "tables")
def counties_from_tables(
    raw_acs_counties: Table,
    direct_controls: Table,
    geography: Geography,
    settings: PovertySettings,
    raw_acs_five_year: Table | None = None,
) -> Output:
    """Adds the table's cells for ages 5 to 17, with variances from replicates or from margins of error."""
    lacks_state_year = years_of(direct_controls) > settings.control_years
    if raw_acs_five_year is None or (raw_acs_counties.rows and not lacks_state_year):
        return _counties_of_table(raw_acs_counties, geography, settings.sample_years)
    output = _counties_of_table(raw_acs_five_year, geography, 5)
    if not raw_acs_counties.rows:
        return output
    # Held to totals for five years, the counties would not describe the one year that they claimed to.
    stand_in = (
        f"The 1-year table of counties is not used without the states' totals for {geography.year}. "
        f"The counties' figures describe {period_label(geography.year, 5)}."
    )
    return replace(output, stand_ins=[stand_in])


@check(blocking=False)
def five_year_table_is_there(direct_five_year: Table, direct_estimates: Table) -> Iterator[str]:
    """The 5-year table is there."""
    if not direct_five_year.rows and years_of(direct_estimates) != 1:
        raise NothingToTest("the survey is itself of five years")
    if not direct_five_year.rows:
        yield "it is not, so small counties have no sample. Add it, or set poverty.acs_period to 1"


@table_asset(FIVE_YEAR, when=lambda settings: settings.combines_periods, checks=[five_year_table_is_there])
def five_year_estimates(raw_acs_five_year: Table, direct_estimates: Table, geography: Geography) -> Output:
    """Adds the 5-year table's cells for ages 5 to 17, if that table is there and is not used alone."""
    if not raw_acs_five_year.rows or years_of(direct_estimates) == 5:
        return Output([FIVE_YEAR.empty()])
    return _counties_of_table(raw_acs_five_year, geography, 5)


@table_asset(DIRECT_ESTIMATES, when=lambda settings: settings.source == "microdata")
def counties_from_microdata(raw_households: Table, geography: Geography, settings: PovertySettings) -> Output:
    """Sums households by county, with variances from replicate weights or from the stratified design."""
    codes = survey_totals.household_codes(raw_households)
    areas = _areas_of_codes(codes, geography, complete=True)
    totals = survey_totals.from_households(raw_households, areas, settings.replicate_multiplier)
    totals = totals.join(survey_totals.sample_sizes(raw_households, areas))
    wants_bootstrap = settings.smoothing.enabled and settings.smoothing.degrees_of_freedom != "sqrt_n"
    if wants_bootstrap and has_replicate_weights(raw_households):
        totals["bootstrap_df"] = survey_totals.bootstrap_freedom(raw_households, areas)
    return _counties(totals, areas, len(codes), period_label(geography.year, settings.sample_years))
