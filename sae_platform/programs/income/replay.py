"""Running the method change on earlier years, for which BEA has since published the counties."""

import pandas as pd

from sae_platform.geography import state_of

from . import residence_forward
from .forward import Forward, population_in
from .series import SeriesLookup, is_mostly_known, state_sum
from .settings import ADJUSTMENT, BY_PLACE_OF_WORK, COMPONENTS, MAY_BE_NEGATIVE, SIGNS, TOTAL, IncomeSettings


def total_of(amounts: pd.DataFrame) -> pd.Series:
    """Personal income, from a column for each component and for the adjustment."""
    signs = pd.Series(SIGNS | {ADJUSTMENT: 1})
    return amounts[signs.index].mul(signs).sum(axis=1, skipna=False)


def earnings_of(amounts: pd.DataFrame) -> pd.Series:
    """What is earned at each workplace and can be taken home."""
    return (
        amounts[list(BY_PLACE_OF_WORK)]
        .mul(pd.Series(SIGNS)[list(BY_PLACE_OF_WORK)])
        .sum(axis=1, skipna=False)
    )


def accounts_in(series: SeriesLookup, counties: pd.Index, year: int) -> pd.DataFrame:
    """BEA's own components, adjustment and total."""
    lines = {name: series.of("accounts", name, year, counties) for name in (*COMPONENTS, ADJUSTMENT)}
    amounts = pd.DataFrame(lines)
    return amounts.assign(**{TOTAL: total_of(amounts)})


def scales_of(amounts: pd.DataFrame, claims: pd.DataFrame) -> pd.DataFrame:
    """What each error is measured against: the figure itself, or a size if the figure can be near zero."""
    scales = amounts.copy()
    scales[list(MAY_BE_NEGATIVE)] = claims[list(MAY_BE_NEGATIVE)]
    scales[ADJUSTMENT] = earnings_of(amounts) + amounts[ADJUSTMENT]
    return scales.where(scales > 0)


def _state_totals(values: pd.Series) -> pd.Series:
    return values.groupby(state_of(values.index)).sum(skipna=False)


def replayed(
    series: SeriesLookup,
    settings: IncomeSettings,
    population: pd.Series,
    routes: pd.DataFrame,
    plan: pd.DataFrame,
    year: int,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """An earlier year's amounts for the counties of ``population``, and their :func:`scales_of`.

    ``plan`` has a row for each amount that is wanted. It gives the ``lag`` of its base in years, and whether
    it is moved ``with_indicator``. The states' totals are the sums of BEA's counties.
    """
    counties = population.index
    truth = accounts_in(series, counties, year)
    forward = Forward(series, population_in(series, counties, year).fillna(population), settings, year)
    amounts = pd.DataFrame(index=counties, columns=truth.columns, dtype=float)
    claims = amounts.copy()
    for place, component in enumerate(COMPONENTS):
        if component not in plan.index:
            continue
        base_year = year - plan.lag[component]
        has_base = is_mostly_known(series.of("accounts", component, base_year, counties))
        usable = counties[has_base & (state_sum(truth[component].isna()) == 0)]
        if usable.empty:
            continue
        earlier = {name: amounts[name] for name in COMPONENTS[:place]}
        totals = _state_totals(truth[component])
        rows = forward.moved(
            component, usable, base_year, totals, earlier, with_indicator=plan.with_indicator[component]
        )
        amounts[component] = rows.value
        claims[component] = rows.remainder_by
    if ADJUSTMENT in plan.index:
        base_year = year - plan.lag[ADJUSTMENT]
        earnings = earnings_of(amounts).dropna()
        earnings = earnings[residence_forward.with_base(series, earnings.index, base_year)]
        targets = _state_totals(truth[ADJUSTMENT])
        rows = residence_forward.moved(series, settings, earnings, routes, targets, base_year, year)
        amounts[ADJUSTMENT] = rows.adjustment
    amounts[TOTAL] = total_of(amounts)
    return amounts, scales_of(amounts, claims)
