"""Tests that a monthly model's forecast errors are white noise."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from sae_platform.estimators.arguments import Floats


def diagnose(innovations: Floats) -> dict[str, float]:
    """Return, by name, the p-values of section 5.4's five tests that the innovations are white noise.

    ``innovations`` has shape (months,), and may have NaN. With fewer than 12 values every p-value is NaN.
    """
    is_seen = ~np.isnan(innovations)
    values = innovations[is_seen]
    count = values.size
    if count < 12:
        return dict.fromkeys(
            ("autocorrelation", "seasonality", "heteroscedasticity", "non_normality", "bias"), np.nan
        )
    centred = np.where(is_seen, innovations - values.mean(), 0)

    def portmanteau(lags: Sequence[int]) -> float:
        pairs = np.array([np.sum(is_seen[lag:] & is_seen[:-lag]) for lag in lags])
        correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred)
        has_pairs = pairs > 0
        statistic = count * (count + 2) * np.sum(correlations[has_pairs] ** 2 / pairs[has_pairs])
        return float(stats.chi2.sf(statistic, max(has_pairs.sum(), 1)))

    third = count // 3
    variance_ratio = np.sum(values[-third:] ** 2) / np.sum(values[:third] ** 2)
    chance_below = stats.f.cdf(variance_ratio, third, third)
    return {
        "autocorrelation": portmanteau(range(1, 25)),
        "seasonality": portmanteau([12, 24]),
        "heteroscedasticity": float(2 * min(chance_below, 1 - chance_below)),
        "non_normality": float(stats.shapiro(values).pvalue),
        "bias": float(stats.ttest_1samp(values, 0).pvalue),
    }
