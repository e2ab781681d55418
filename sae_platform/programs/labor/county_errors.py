"""The errors in the counties' shares of their state, each as a relative standard error."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from sae_platform.geography import state_of

from .measures import COUNTS, EMPLOYMENT, LABOR_FORCE, RATE, UNEMPLOYMENT, from_counts

MEASURES = [EMPLOYMENT, UNEMPLOYMENT, LABOR_FORCE, RATE]
_MOST_CLASSES = 5
# A class of counties needs this many past errors.
_FEWEST_ERRORS = 30


def from_stated_errors(counties: pd.DataFrame) -> pd.DataFrame:
    """From the standard errors in the input, taken as independent. A row is a county in a state and period.

    With relative errors c and shares w, county i's share has the relative variance
    ``c[i]**2 * (1 - 2 * w[i]) + sum((w * c)**2)``.
    """
    groups = [counties.state, counties.period]
    variances = pd.DataFrame(index=counties.index)
    for name in COUNTS:
        figure = counties[name].astype(float)
        se = counties[f"{name}_se"].astype(float)
        total = figure.groupby(groups).transform("sum")
        of_total = (se**2).groupby(groups).transform("sum") / total**2
        variances[name] = (se / figure.where(figure > 0)) ** 2 * (1 - 2 * figure / total) + of_total
    rate = from_counts(counties[COUNTS].astype(float))[RATE]
    variances[LABOR_FORCE] = (1 - rate) ** 2 * variances[EMPLOYMENT] + rate**2 * variances[UNEMPLOYMENT]
    variances[RATE] = (1 - rate) ** 2 * (variances[EMPLOYMENT] + variances[UNEMPLOYMENT])
    return variances.clip(lower=0) ** 0.5


def carrying_errors(earlier: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    """The log errors of sharing a later year's states as in an earlier year, with each county's ``size``.

    Both tables have the two counts, by county.
    """
    both = pd.concat([earlier[COUNTS], later[COUNTS]], axis=1, join="inner")
    both = both[(both > 0).all(axis=1)]
    before = earlier.loc[both.index, COUNTS]
    after = later.loc[both.index, COUNTS]
    states = state_of(both.index)
    carried = before * after.groupby(states).transform("sum") / before.groupby(states).transform("sum")
    errors = (from_counts(carried) / from_counts(after)).apply(np.log)
    return errors.assign(size=before.employment)


def from_earlier_years(years: Mapping[int, pd.DataFrame], age: int, sizes: pd.Series) -> pd.DataFrame | None:
    """For shares that are ``age`` years old: how wrong such shares were before, in counties of like size.

    The pairs of years that are that far apart are used, or else the next further apart. If none is so far
    apart, the errors of the furthest are stretched in proportion. Without enough pairs the result is None.
    """
    pairs = list(combinations(sorted(years), 2))
    gaps = {later - earlier for earlier, later in pairs}
    if not gaps:
        return None
    gap = min((each for each in gaps if each >= age), default=max(gaps))
    past = pd.concat(
        [carrying_errors(years[earlier], years[later]) for earlier, later in pairs if later - earlier == gap]
    )
    classes = min(len(past) // _FEWEST_ERRORS, _MOST_CLASSES)
    if classes == 0:
        return None
    limits = np.quantile(past["size"], np.arange(1, classes) / classes)
    squares = (past[MEASURES] ** 2).groupby(np.searchsorted(limits, past["size"])).mean()
    errors = squares.reindex(np.searchsorted(limits, sizes), method="nearest") ** 0.5
    return errors.set_axis(sizes.index) * max(age / gap, 1)
