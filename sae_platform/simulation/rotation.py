"""The sampling error of a monthly panel that is in for 4 months, out for 8 and in for 4."""

import numpy as np
import pandas as pd

_IN_SAMPLE = np.array([0, 1, 2, 3, 12, 13, 14, 15])
# A household's own correlation over k months is lasting + fading * rate**(k - 1). These are assumed.
PERSISTENCE = {"unemployment_rate": (0.3, 0.35, 0.7), "employment": (0.75, 0.2, 0.8)}
# The monthly sample that gives a 6% rate an annual CV of about 8%, the design goal of the smaller states.
_EFFECTIVE_SIZE = 700


def rotation_error(months: int, measure: str, random: np.random.Generator) -> np.ndarray:
    """Errors of variance 1: each month's is the mean of the eight rotation groups that are in the sample."""
    lasting, fading, rate = PERSISTENCE[measure]
    gaps = np.abs(_IN_SAMPLE[:, None] - _IN_SAMPLE)
    own = np.where(gaps == 0, 1, lasting + fading * rate ** (gaps - 1.0))
    groups = random.standard_normal((months + 15, 8)) @ np.linalg.cholesky(own).T
    return sum(
        groups[15 - wave : 15 - wave + months, place] for place, wave in enumerate(_IN_SAMPLE)
    ) / np.sqrt(8)


def weakened(truth: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A survey of true monthly series, as in the paper's section 5.5. Each state's months are in order.

    Standard errors come from the survey's own figures, as a variance function's would, not from the truth. A
    month's error does not change when later months or other states are added.
    """

    def survey(rows: pd.DataFrame) -> pd.DataFrame:
        first, second = np.random.default_rng([seed, int(rows.geoid.iloc[0])]).spawn(2)
        rate = rows.unemployment_rate
        employed = rows.employment
        cv = np.sqrt((1 - rate) / (rate * _EFFECTIVE_SIZE))
        rate = (rate * (1 + cv * rotation_error(len(rows), "unemployment_rate", first))).clip(0.001, 0.99)
        employed_cv = np.sqrt(0.4 / 0.6 / (_EFFECTIVE_SIZE / 0.65) / 2)
        employed = employed * (1 + employed_cv * rotation_error(len(rows), "employment", second))
        return rows.assign(
            unemployment_rate=rate,
            unemployment_rate_se=np.sqrt(rate * (1 - rate) / _EFFECTIVE_SIZE),
            employment=employed.round(),
            employment_se=employed * employed_cv,
        )

    return pd.concat(survey(rows) for _, rows in truth.groupby("geoid"))
