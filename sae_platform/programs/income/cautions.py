"""Which counties' pay the indicator mostly misses, and which are far from their earlier figures."""

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.outliers import is_far_among_areas

from .flags import IncomeFlag
from .forward import BY_DOLLARS, population_in
from .replay import accounts_in
from .series import SeriesLookup, state_sum
from .settings import QCEW, TOTAL, IncomeSettings
from .uncovered import pay_in

# A county is far from its earlier share if it has moved by this much, however much the others have.
_ALWAYS_FAR = 0.25


def _earlier(
    series: SeriesLookup, population: pd.Series, settings: IncomeSettings, year: int
) -> pd.DataFrame:
    """The newest earlier wages, and the income that the newest income per head would give."""
    counties = population.index
    found = pd.DataFrame(np.nan, counties, ["wages", TOTAL])
    for earlier in reversed(range(year - settings.oldest_shares, year)):
        accounts = accounts_in(series, counties, earlier)
        growth = (population / population_in(series, counties, earlier)).fillna(1)
        wages = accounts.wages.fillna(series.of("release", "wages", earlier, counties))
        figures = pd.DataFrame({"wages": wages, TOTAL: accounts[TOTAL] * growth})
        # A state's figures must all be of one year.
        for name in found:
            found[name] = found[name].where(state_sum(found[name].notna()) > 0, figures[name])
    return found


def _is_far(figure: pd.Series, earlier: pd.Series, population: pd.Series) -> pd.Series:
    """Against the county's earlier share of its state."""
    earlier = earlier.where(figure.notna() & (earlier > 0))
    prediction = earlier * state_sum(figure.where(earlier.notna())) / state_sum(earlier)
    return is_far_among_areas(figure, prediction, population) | (
        (figure / prediction - 1).abs() > _ALWAYS_FAR
    )


def _is_mostly_missed(
    wages: pd.DataFrame, flows: pd.DataFrame, series: SeriesLookup, settings: IncomeSettings, year: int
) -> pd.Series:
    """Whether the QCEW, with any uncovered pay, has under half of a county's ``wages``."""
    counties = wages.index
    if settings.indicators.wages != QCEW:
        return pd.Series(False, counties)
    uncovered = pay_in(series, settings, counties, year).sum(axis=1)
    covered = pd.Series(np.nan, counties)
    for earlier in reversed(range(year - settings.oldest_shares, year)):
        stated = series.of("accounts", "wages", earlier, counties)
        covered = covered.fillna(
            (series.formula(QCEW, earlier, counties) + uncovered) / stated.where(stated > 0)
        )
    # With no accounts, the commuting flows still count every worker, soldiers too.
    workers = flows.groupby("work").workers.sum().reindex(counties)
    pay = (series.formula(QCEW, year, counties) + uncovered) / workers.where(workers > 0)
    covered = covered.fillna(pay / pay.groupby(state_of(counties)).transform("median"))
    uses_qcew = (wages.moved_by == BY_DOLLARS) | (wages.base_year.isna() & wages.value.notna())
    return uses_qcew & (covered < 0.5)


def _long(texts: pd.DataFrame) -> pd.DataFrame:
    return texts.reset_index(names="geoid").melt("geoid", var_name="measure", value_name="flags")


def flags(
    amounts: pd.DataFrame,
    components: pd.DataFrame,
    population: pd.Series,
    flows: pd.DataFrame,
    series: SeriesLookup,
    settings: IncomeSettings,
    year: int,
) -> pd.DataFrame:
    """The ``flags`` of each ``geoid`` and ``measure`` of the ``amounts``."""
    counties = amounts.index
    texts = pd.DataFrame("", counties, amounts.columns)
    if not settings.flag_unusual:
        return _long(texts)
    wages = components[components.component == "wages"].set_index("geoid").reindex(counties)
    is_missed = _is_mostly_missed(wages, flows, series, settings, year)
    earlier = _earlier(series, population[counties], settings, year)
    for measure in ("wages", TOTAL):
        is_far = _is_far(amounts[measure], earlier[measure], population)
        texts[measure] = raise_flags(
            {IncomeFlag.PAY_MOSTLY_MISSED: is_missed, CommonFlag.FAR_FROM_PREDICTION: is_far}
        )
    return _long(texts)
