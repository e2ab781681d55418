"""The survey's figure for each area, and its error."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators.direct import MARGIN_FACTOR

from .formulas import evaluate
from .refusals import refuse
from .settings import IndicatorSettings

# With no sample sizes, the median area is given this many. The variance function absorbs any error in it.
_TYPICAL_SAMPLE = 500


def survey_figures(table: pd.DataFrame, settings: IndicatorSettings) -> pd.DataFrame:
    """Each area's universe, direct estimate and sampling variance."""
    universe, given = (
        evaluate(settings.denominator or "1", table),
        evaluate(settings.numerator or settings.rate, table),
    )
    spread = evaluate(settings.se or settings.variance or settings.moe, table)
    now = table.index.get_level_values("lag") == 0
    refuse(
        ~(universe >= 0) & (now | given.notna()),
        f"the denominator {settings.denominator} is missing or negative",
    )
    refuse(spread < 0, "the estimate's error is negative")
    refuse(
        (given < 0) & (settings.bounds[0] == 0),
        "the estimate is negative. Set is_proportion to false and model.scale to identity",
    )
    refuse((universe == 0) & (given.abs() > 0), "the denominator is zero and the estimate is not")
    variance = spread if settings.variance else (spread / (MARGIN_FACTOR if settings.moe else 1)) ** 2
    unit = universe.where(universe > 0) if settings.numerator else 1
    rate, variance = given / unit, variance / unit**2
    if settings.is_proportion and (rate.median() > 1 or (settings.rate and rate.max() > 1)):
        raise InputError(
            "The rates are above 1. If they are percentages, divide them and their errors by 100; for a "
            "mean, set is_proportion to false."
        )
    if settings.counts_units and (variance * universe**2).where(variance > 0).median() < 1:
        raise InputError(
            "Most counts have an error under 1, so rounding would distort them. If they are in thousands, or "
            "are that rare, set whole_counts to false."
        )
    proxy = _TYPICAL_SAMPLE * universe / universe.median() if settings.denominator else np.nan
    columns = {"universe": universe, "numerator": rate * universe, "rate": rate, "rate_variance": variance}
    columns |= {
        "log_variance": variance / rate.where(rate > 0) ** 2,
        "sample_size": evaluate(settings.sample_size, table) if settings.sample_size else proxy,
    }
    return pd.DataFrame(columns).dropna(subset="universe").assign(bootstrap_df=np.nan, is_exact=False)
