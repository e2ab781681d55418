"""The four published measures, and how any two of them give the others.

Each table here has a column for each measure.
"""

import pandas as pd

RATE = "unemployment_rate"
EMPLOYMENT = "employment"
UNEMPLOYMENT = "unemployment"
LABOR_FORCE = "labor_force"
# The two measures that are modelled, and the two that are held to totals.
SERIES = [RATE, EMPLOYMENT]
COUNTS = [EMPLOYMENT, UNEMPLOYMENT]
# The ending of a seasonally adjusted measure's name.
ADJUSTED = "_adjusted"


def from_counts(counts: pd.DataFrame) -> pd.DataFrame:
    """All four measures, from employment and unemployment. With no labor force there is no rate."""
    force = counts.employment + counts.unemployment
    return counts[COUNTS].assign(
        labor_force=force, unemployment_rate=counts.unemployment / force.where(force > 0)
    )


def from_series(series: pd.DataFrame) -> pd.DataFrame:
    """All four measures, from employment and the rate."""
    return from_counts(series.assign(unemployment=series.employment * series[RATE] / (1 - series[RATE])))


def errors_of(measures: pd.DataFrame, se: pd.DataFrame) -> pd.DataFrame:
    """The standard errors of all four ``measures`` by the delta method, from those of the two series.

    The errors of the rate and of employment are taken as independent.
    """
    # The labor force is E / (1 - r) and unemployment is E * r / (1 - r), so relative variances add up.
    from_employment = (se.employment / measures.employment) ** 2
    from_rate = (se[RATE] / (1 - measures[RATE])) ** 2
    errors = se.assign(
        unemployment=measures.unemployment * (from_employment + from_rate / measures[RATE] ** 2) ** 0.5,
        labor_force=measures.labor_force * (from_employment + from_rate) ** 0.5,
    )
    return errors[measures.columns]
