"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.area_level.scales import Z90
from sae_platform.geography import NATION, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import SIMULATED
from sae_platform.steps.flags import merge_flags
from sae_platform.steps.release import labelled, sum_upward
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Column, Table
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .benchmarking import BOUNDS
from .raw import MEASURES, OCCUPANCY, SIZE
from .settings import HousingSettings

PEOPLE = "household_population"
RELEASE = estimates_contract(
    amount("housing_units", "Housing units on 1 July of the year", "housing units", optional=False),
    Column("survey_period", "text", "The survey period that the rates are carried forward to"),
)
WORDING = Wording(
    title="Occupancy and household population",
    measures={
        PEOPLE: "People who live in housing units, on 1 July",
        OCCUPANCY: "The share of housing units that is occupied, as the census defines it",
        SIZE: "Persons per occupied housing unit, as the census defines it",
    },
    methods={
        "national_model": "The census rate and the change from the national model",
        "state_model": "The census rate and the change from the state's own model",
        "housing_unit_method": "Housing units times the two rates",
        "housing_unit_method_controlled": "Housing units times the two rates, scaled to the state's total",
        "sum": "The counties taken together",
        "state_estimate": "The Census Bureau's state estimate, less group quarters",
    },
    flags={
        "no_sample": "The survey gives no change for this county, so the regression stands alone",
        "changed_code": "The county's code or boundary differs in some input",
        "no_census": "The census gives no occupancy here, so the state's median was taken, with no error",
        "missing_predictor": "A predictor is missing, so the state's median was taken",
        "collapsed_stratum": "A stratum's sample was too thin, and took the county's mean or variance",
        "empty_stratum": "The strata or weights cover under 90% of the county's units, and stand for all",
        "modelled_variance": "The survey gives no usable variance, so the variance function's was taken",
        "no_variance": "The direct change has no usable variance, and was not used",
        "no_state_model": "The state has too few sampled counties for a model, so the national one was used",
        "zero_model_variance": "Empirical Bayes puts the model variance at 0. Full Bayes allows for more",
        "mse_fallback": "The corrected error was not positive, so the uncorrected one is given",
        "at_bound": "A rate was held at the limit of what is possible",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are model-based estimates. The rates are for the survey period, and household population "
        "applies them unchanged to the year's housing units.",
        "The errors cover only the survey's change. They leave out error in the housing units and state "
        "totals, change since the survey period, and drift between the survey and a census. Against a later "
        "census the intervals are too narrow.",
        "The survey's own rate, in the column direct, counts residents differently from the census.",
        "With state controls, household population is no longer exactly the product of its parts.",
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
        for geoid in values.index[((values < least) | (values > most)).any(axis=1) | values.estimate.isna()]:
            yield f"{measure} of {geoid}"


def _with_errors(areas: pd.DataFrame, measure: str) -> pd.DataFrame:
    estimate, se, bounds = areas[measure], np.sqrt(areas[f"{measure}_mse"]), BOUNDS.get(measure, (0, np.inf))
    lower, upper = ((estimate + sign * Z90 * se).clip(*bounds) for sign in (-1, 1))
    return pd.DataFrame({"measure": measure, "estimate": estimate, "se": se, "lower": lower, "upper": upper})


def _larger_areas(areas: pd.DataFrame, geography: Geography, settings: HousingSettings) -> pd.DataFrame:
    sums = sum_upward(
        areas[["units", "product", PEOPLE]].assign(occupied=areas.units * areas[OCCUPANCY]), geography
    )
    values = {
        PEOPLE: sums[PEOPLE],
        OCCUPANCY: sums.occupied / sums.units,
        SIZE: sums["product"] / sums.occupied,
    }
    method = {PEOPLE: "state_estimate"} if settings.controls == "state" else {}
    return pd.concat(
        pd.DataFrame({"measure": name, "estimate": value, "housing_units": sums.units}).assign(
            method=method.get(name, "sum"), flags=""
        )
        for name, value in values.items()
    )


@table_asset(RELEASE, checks=[published_counts_add_up, rates_are_possible])
def release(
    benchmarked_estimates: Table,
    model_changes: Table,
    smoothed_variances: Table,
    direct_changes: Table,
    counties: Table,
    geography: Geography,
    settings: HousingSettings,
) -> Output:
    """Sets each estimate beside its error, the survey's own figure and every caution, and publishes them."""
    areas, named, rates = benchmarked_estimates.by_area(), counties.by_area(), []
    for measure in MEASURES:
        direct, smoothed, model = (
            table.by_area().loc[lambda rows, wanted=measure: rows.measure == wanted].loc[areas.index]
            for table in (direct_changes, smoothed_variances, model_changes)
        )
        rates.append(
            _with_errors(areas, measure).assign(
                direct=direct.current,
                direct_se=np.sqrt(direct.current_variance),
                method=np.where(model.area == NATION, "national_model", "state_model"),
                flags=merge_flags(areas.index, named, direct, smoothed, model, areas),
            )
        )
    method = "housing_unit_method" + "_controlled" * (settings.controls == "state")
    people = _with_errors(areas, PEOPLE).assign(method=method, flags=merge_flags(areas.index, *rates))
    parts = [part.assign(housing_units=areas.units) for part in (*rates, people)]
    frame, period = pd.concat([*parts, _larger_areas(areas, geography, settings)]), direct.period.iloc[0]
    frame = frame.rename_axis("geoid").reset_index()
    # A county that is its whole state has the state's total, whose error is unknown and not zero.
    unknown = frame["flags"].str.contains("no_census") | (frame.se < 1e-9 * frame.estimate)
    frame.loc[unknown, ["se", "lower", "upper"]] = np.nan
    frame = frame.assign(
        period=np.where(frame.measure == PEOPLE, str(geography.year), period), survey_period=period
    )
    figures = {"counties": len(areas), PEOPLE: int(areas[PEOPLE].sum()), "survey_period": period}
    return Output([labelled(frame, RELEASE, geography, named.name.to_dict())], figures=figures)


def base_figures(store: Store) -> pd.DataFrame:
    """The census's rates, and those rates of today's housing units."""
    rows = store.table("counties").by_area()
    return rows[[OCCUPANCY, SIZE]].assign(**{PEOPLE: rows.units * rows[OCCUPANCY] * rows[SIZE]})
