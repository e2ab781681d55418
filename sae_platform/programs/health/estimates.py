"""What every estimator of the program reads and makes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Hierarchy, is_county
from sae_platform.orchestration import check
from sae_platform.steps.rollup import roll_up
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
    """The covariates that the settings name, as (areas, covariates). An area that lacks one is refused."""
    wide = table.frame().pivot(index="geoid", columns="item", values="value")
    wide = wide.reindex(index=areas, columns=list(settings.covariates))
    lacking = areas[wide.isna().any(axis=1)]
    if len(lacking):
        raise InputError(f"The input covariates has no row for {listing(lacking)}.")
    return wide.astype(float)


@check(blocking=True)
def counties_average_to_their_state(model_estimates: Table) -> Iterator[str]:
    """A state's rate is the mean of its counties', weighted by population."""
    rows = model_estimates.by_area()
    if not is_county(rows.index).any():
        raise NothingToTest("no counties are estimated")
    cases = rows.estimate * rows.population
    sums = roll_up(cases.to_frame("cases"), Hierarchy.of_states(rows.index, has_nation=False)).cases
    gaps = (sums - cases[sums.index]).abs()
    for state in sums.index[gaps > 1e-6 * (1 + sums)]:
        yield f"state {state}"
