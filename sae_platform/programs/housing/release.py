"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, Geography, Hierarchy
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, flags_of, made_from
from sae_platform.releases import Wording, estimates_contract
from sae_platform.steps.few_respondents import RespondentsFlag, withhold_direct, withholding_lineage
from sae_platform.steps.flags import CommonFlag, has_flag, joined, meanings
from sae_platform.steps.intervals import with_interval
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up, unequal_sums
from sae_platform.warehouse import Column, Table, query
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .benchmarking import BOUNDS
from .flags import HousingFlag
from .raw import OCCUPANCY, PEOPLE, SIZE
from .settings import HousingSettings, asks_for_calibration

RELEASE = estimates_contract(
    amount("housing_units", "Housing units on 1 July of the year", "housing units", optional=False),
    Column("survey_period", "text", "The period of the survey's own figure, if there is one", optional=True),
)
WORDING = Wording(
    title="Occupancy and household population",
    measures={
        PEOPLE: "People who live in housing units, on 1 July",
        OCCUPANCY: "The share of housing units that is occupied, as the census defines it",
        SIZE: "Persons per occupied housing unit, as the census defines it",
    },
    methods={
        "calibrated": "The census's figure, moved with the Bureau's estimates as in the decade before",
        "calibrated_controlled": "The calibrated household population, scaled to the state's total",
        "national_model": "The paper's method: the census rate and the change from the national model",
        "state_model": "The paper's method: the census rate and the change from the state's own model",
        "housing_unit_method": "Housing units times the two rates",
        "housing_unit_method_controlled": "Housing units times the two rates, scaled to the state's total",
        "sum": "The counties taken together",
        "state_estimate": "The Census Bureau's state estimate, less group quarters",
    },
    flags=meanings(*HousingFlag, *RespondentsFlag, CommonFlag.CHANGED_CODE, CommonFlag.FAR_FROM_PREDICTION),
    cautions=(
        "These are model-based estimates. The column method says whether they are calibrated on the decade "
        "before the last census, or made by the paper's method from a survey's change.",
        "Calibrated rates leave out any change in the nation's own rates, and their intervals allow for one "
        "as large as in the decade before. Occupancy is about as accurate as the census's own, unchanged.",
        "By the paper's method the rates are for the survey period, and the errors cover only the survey's "
        "change. Against a later census those intervals are too narrow.",
        "The survey's own rate, in the column direct, counts residents differently from the census.",
        "Household population is not exactly housing units times the two rates. It is scaled to the state's "
        "total, and when calibrated it also allows for error in the housing units.",
    ),
    headline=OCCUPANCY,
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties' household populations add up exactly to their state's, and states' to the nation's."""
    yield from unequal_sums(release.frame().query("measure == @PEOPLE"))


@check(blocking=True)
def rates_are_possible(release: Table) -> Iterator[str]:
    """Occupancy and its interval are within 0 and 1, and household size and its interval are at least 1."""
    frame = release.frame()
    for measure, (least, most) in BOUNDS.items():
        values = frame[frame.measure == measure].set_index("geoid")[["estimate", "lower", "upper"]]
        is_outside = ((values < least) | (values > most)).any(axis=1)
        for geoid in values.index[is_outside | values.estimate.isna()]:
            yield f"{measure} of {geoid}"


def _county_rows(
    areas: pd.DataFrame, rates: pd.DataFrame, settings: HousingSettings, *, calibrated: bool
) -> pd.DataFrame:
    """Both rates and the household population, with their intervals. The last has the flags of both rates."""
    method = "calibrated" if calibrated else "housing_unit_method"
    people = pd.DataFrame(
        {
            "measure": PEOPLE,
            "estimate": areas[PEOPLE],
            "se": np.sqrt(areas[f"{PEOPLE}_mse"]),
            "method": f"{method}_controlled" if settings.controls == "state" else method,
            "flags": rates.groupby("geoid")["flags"].agg(joined),
            "housing_units": areas.units,
        }
    )
    parts = [with_interval(rates[rates.measure == name], bounds=bounds) for name, bounds in BOUNDS.items()]
    rows = pd.concat([*parts, with_interval(people.reset_index(), bounds=(0, np.inf))], ignore_index=True)
    # A county that is its whole state has the state's total, whose error is unknown and not zero.
    is_whole_state = rows.se < 1e-9 * rows.estimate
    rests_on_a_guess = has_flag(rows["flags"], HousingFlag.NO_CENSUS)
    if calibrated:
        # Household population then starts from persons per housing unit, which needs no occupancy.
        rests_on_a_guess &= rows.measure != PEOPLE
    is_unknown = is_whole_state | rests_on_a_guess | has_flag(rows["flags"], HousingFlag.NO_SIGNAL)
    rows.loc[is_unknown, ["se", "lower", "upper"]] = np.nan
    return rows


def _larger_rows(areas: pd.DataFrame, geography: Geography, settings: HousingSettings) -> pd.DataFrame:
    """The three measures of each state and of the nation, which have no errors."""
    counts = areas[["units", "product", PEOPLE]].assign(occupied=areas.units * areas[OCCUPANCY])
    sums = roll_up(counts, Hierarchy.of_states(areas.index, has_nation=geography.has_nation))
    measures = {
        "housing_units": sums.units,
        PEOPLE: sums[PEOPLE],
        OCCUPANCY: sums.occupied / sums.units,
        SIZE: sums["product"] / sums.occupied,
    }
    rows = pd.DataFrame(measures).reset_index()
    rows = rows.melt(["geoid", "housing_units"], var_name="measure", value_name="estimate")
    is_given = (rows.measure == PEOPLE) & (settings.controls == "state")
    return rows.assign(method=np.where(is_given, "state_estimate", "sum"))


def _lineage(settings: HousingSettings) -> Lineage:
    """What the step below makes each column from."""
    figures = [PEOPLE, OCCUPANCY, SIZE]
    flags = flags_of(
        "counties", "direct_changes", "smoothed_variances", "model_changes", "benchmarked_estimates"
    )
    if asks_for_calibration(settings):
        flags |= flags_of("model_factors")
    return combined(
        made_from(["geoid", "level"], benchmarked_estimates=["geoid"]),
        copied("counties", "name"),
        made_from(["period", "survey_period"], direct_changes=["period"]),
        made_from(["estimate"], benchmarked_estimates=[*figures, "units", "product"]),
        # An error is left out if it is as nothing beside its estimate, or if the county has no census.
        made_from(["se", "lower", "upper"], benchmarked_estimates=[*figures, *(f"{n}_mse" for n in figures)]),
        made_from(["se", "lower", "upper", "flags"], **flags),
        withholding_lineage(direct_changes=["respondents"]),
        made_from(["direct"], direct_changes=["current"]),
        made_from(["direct_se"], direct_changes=["current_variance"]),
        made_from(["method"], model_changes=["area"]),
        made_from(["housing_units"], benchmarked_estimates=["units"]),
    )


@table_asset(RELEASE, checks=[published_counts_add_up, rates_are_possible], lineage=_lineage)
def release(
    benchmarked_estimates: Table,
    model_changes: Table,
    smoothed_variances: Table,
    direct_changes: Table,
    counties: Table,
    geography: Geography,
    settings: HousingSettings,
    model_factors: Table | None = None,
) -> Output:
    """Sets each estimate beside its error, the survey's own figure and every caution, and publishes them."""
    tables = {
        "benchmarked_estimates": benchmarked_estimates,
        "direct_changes": direct_changes,
        "counties": counties,
    }
    calibrated = False
    if model_factors is not None and not model_factors.frame().empty:
        calibrated = True
        rates = query("housing/calibrated_rates", tables | {"model_factors": model_factors}).to_pandas()
    else:
        tables |= {"model_changes": model_changes, "smoothed_variances": smoothed_variances}
        rates = query("housing/county_rates", tables, nation=NATION).to_pandas()
    rates["flags"] = rates["flags"].map(joined)
    respondents = direct_changes.frame().groupby("geoid").respondents.min()
    rates = withhold_direct(rates, respondents, settings.min_respondents)
    areas = benchmarked_estimates.by_area()
    county_rows = _county_rows(areas, rates, settings, calibrated=calibrated)
    rows = pd.concat([county_rows, _larger_rows(areas, geography, settings)])
    survey_period = rates.period.iloc[0]
    rows["survey_period"] = survey_period
    rows["period"] = str(geography.year)
    if not calibrated:
        rows.loc[rows.measure != PEOPLE, "period"] = survey_period
    figures: dict[str, int | str] = {"counties": len(areas), PEOPLE: int(areas[PEOPLE].sum())}
    if pd.notna(survey_period):
        figures["survey_period"] = survey_period
    return Output([assemble(RELEASE, rows, geography, names=counties.by_area()["name"])], figures=figures)


def base_figures(store: Store) -> pd.DataFrame:
    """The census's rates, and those rates of today's housing units."""
    rows = store.table("counties").by_area()
    return rows[[OCCUPANCY, SIZE]].assign(**{PEOPLE: rows.units * rows[OCCUPANCY] * rows[SIZE]})
