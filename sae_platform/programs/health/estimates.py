"""What every estimator of the program reads and makes."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import check
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, GEOID, amount, fraction

from .settings import HealthSettings

ESTIMATES = Contract(
    "model_estimates",
    "One row per county, state and the nation. Confidential.",
    ("geoid",),
    (
        GEOID,
        amount("population", "Its persons", optional=False),
        fraction("estimate", "Its rate", optional=False),
        amount("se", "The root mean squared error, where the direct rates allow it to be estimated"),
        fraction("lower", "The lower end of the 90% interval"),
        fraction("upper", "The upper end"),
        amount("sampling_se", "A synthetic rate's standard error from replicates, which leaves out its bias"),
        fraction("direct_weight", "The weight of the area's own sample in a composite"),
        Column("method", "text", "The estimator"),
        FLAGS,
    ),
    confidential=True,
)


def covariates_of(table: Table, areas: pd.Index, settings: HealthSettings) -> pd.DataFrame:
    """(areas, covariates), with no gaps."""
    wide = (
        table.frame()
        .pivot(index="geoid", columns="item", values="value")
        .reindex(index=areas, columns=list(settings.covariates))
    )
    if len(lacking := areas[wide.isna().any(axis=1)]):
        raise InputError(f"The input covariates has no row for {listing(lacking)}.")
    return wide.astype(float)


def anywhere(areas: pd.Index, marked: pd.Series) -> np.ndarray:
    """Which areas are marked, or are the state of one that is."""
    return np.asarray(areas.isin([*marked.index[marked], *marked.index[marked].str[:2]]))


@check(blocking=True)
def counties_average_to_their_state(model_estimates: Table) -> Iterator[str]:
    """A state's rate is the mean of its counties', weighted by population."""
    rows = model_estimates.by_area()
    cases = rows.estimate * rows.population
    sums = cases[cases.index.str.len() == 5].groupby(lambda code: code[:2]).sum()
    yield from (
        f"state {state}" for state, total in sums.items() if abs(total - cases[state]) > 1e-6 * (1 + total)
    )
