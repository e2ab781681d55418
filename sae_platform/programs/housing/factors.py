"""The calibrated rules, applied to the year's counties."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sae_platform.geography import Geography
from sae_platform.geography.frames import move_counts
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.outliers import is_far, is_far_among_areas
from sae_platform.steps.raw.postcensal import base_census, in_year
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .calibration import is_calibrated
from .flags import HousingFlag
from .raw import ANY_MEASURE, OCCUPANCY, PEOPLE, SIZE
from .rule import LEVEL, SIGNALS, Rule, signals_of, usable_signal, years_since
from .settings import asks_for_calibration

MODEL_FACTORS = Contract(
    "model_factors",
    "One row per county and measure: its calibrated change since the census. Empty under the paper's method.",
    ("geoid", "measure"),
    (
        COUNTY,
        ANY_MEASURE,
        amount("base_people", "The household population that the Bureau's estimates start from", "persons"),
        amount("people", "The Bureau's estimate of it for the year", "persons"),
        *SIGNALS,
        amount("held", "The measure, had the census's rates held", optional=False),
        amount("factor", "What that is multiplied by", optional=False),
        amount("relative_se", "The standard error, as a share of the estimate", "fraction", optional=False),
        FLAGS,
    ),
    may_be_empty=True,
)


def _signals(areas: pd.DataFrame, raw_components: Table, geography: Geography) -> pd.DataFrame:
    """Each county's ``base_people``, ``people``, ``signal`` and ``national_signal``."""
    then = in_year(raw_components, base_census(geography.year))
    now = in_year(raw_components, geography.year)
    counts = pd.DataFrame(
        {"base_people": then.base - then.group_quarters_base, "people": now.population - now.group_quarters}
    )
    rows = move_counts(counts, geography, keep_unplaced=True).frame.reindex(areas.index).clip(lower=0)
    return rows.join(signals_of(rows.assign(units=areas.units, base_units=areas.census_units)))


def _held(areas: pd.DataFrame, signals: pd.DataFrame, measure: str) -> pd.Series:
    """The estimates' own base gives persons per unit, even where the census gives no occupancy."""
    if measure != PEOPLE:
        return areas[measure]
    per_unit = signals.base_people / areas.census_units
    return areas.units * per_unit.where(signals.signal.notna(), areas[OCCUPANCY] * areas[SIZE])


def _is_far_from_survey(rows: pd.DataFrame, survey: pd.DataFrame) -> pd.Series:
    """Where the survey's own change differs from the calibrated one by more than their errors allow."""
    survey = survey.reindex(rows.index)
    estimate = rows.held * rows.factor
    variance = survey.variance + (rows.relative_se * estimate) ** 2
    return is_far(survey.change, estimate - rows.held, variance**0.5)


@table_asset(MODEL_FACTORS, when=asks_for_calibration)
def model_factors(
    calibration: Table,
    counties: Table,
    direct_changes: Table,
    raw_components: Table,
    geography: Geography,
) -> Output:
    """Moves each measure by its share of the change in the Bureau's persons per housing unit."""
    if not is_calibrated(calibration):
        return Output([MODEL_FACTORS.empty()])
    areas = counties.by_area()
    signals = _signals(areas, raw_components, geography)
    years = years_since(base_census(geography.year), geography.year)
    is_unusual = is_far_among_areas(signals.people, _held(areas, signals, PEOPLE))
    survey = direct_changes.by_area()

    parts = []
    for fitted in calibration.frame().to_dict("records"):
        measure = fitted["measure"]
        rule = Rule(fitted["slope"], fitted["least_margin"], fitted["size_margin"])
        rows = signals.assign(
            measure=measure,
            held=_held(areas, signals, measure),
            factor=np.exp(rule.slope * usable_signal(signals, measure).fillna(0)),
            relative_se=rule.margin(areas.census_units, years) / ndtri((1 + LEVEL) / 2),
        )
        is_far_from_survey = _is_far_from_survey(rows, survey[survey.measure == measure])
        flags = {
            HousingFlag.NO_SIGNAL: signals.signal.isna(),
            CommonFlag.FAR_FROM_PREDICTION: is_unusual | is_far_from_survey,
        }
        parts.append(rows.assign(flags=raise_flags(flags)))
    notes = []
    if not survey.empty:
        notes.append(
            "The survey's rates are shown in the column direct, and do not move the estimates. To use their "
            "change, as the paper does, set housing.adjustment to additive."
        )
    return Output([pd.concat(parts).reset_index()], notes)
