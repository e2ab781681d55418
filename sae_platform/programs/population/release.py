"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import SIMULATED
from sae_platform.steps.flags import merge_flags
from sae_platform.steps.release import labelled, sum_upward
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .settings import METHODS

MEASURE = "population"
RELEASE = estimates_contract(
    amount("disagreement", "The range of the methods' estimates, over the published one", "fraction"),
    *(amount(name, "This method's estimate, controlled to the state", "persons") for name in METHODS),
)
WORDING = Wording(
    title="Population",
    measures={MEASURE: "Resident population on 1 July"},
    methods={
        "average": "The weighted average of the methods, controlled to the state",
        "state_estimate": "The Census Bureau's own estimate",
    },
    flags={
        "bureau_migration": "The component method takes its domestic migration from the Census Bureau",
        "suppressed_flow": "A year's tax flows are suppressed or absent, and the Bureau's figure stands in",
        "over_65_not_apart": "People over 65 are moved at the tax filers' rate, for want of Medicare counts",
        "untried_migration": "The weights and interval are from a trial without tax returns",
        "large_residual": "The Bureau's own estimate is over 1% from the sum of its components. That "
        "residual is not carried forward, so the error may be larger than stated",
        "no_migration_gap": "Component method II has no earlier decade, so all move as schoolchildren do",
        "no_state_model": "The state has too few counties for a regression, so the nation's was used",
        "missing_method": "A method gives no figure here, and the others share its weight",
        "held_at_census": "No method gives a figure, so the census count was scaled with the state",
        "methods_disagree": "The methods differ widely, which is a sign of a large error",
        "no_interval": "This average could not be tried at the last census, or the county is its whole state",
        "changed_code": "The county's code or boundary differs in some input",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are indirect estimates. They carry the last census forward, with its errors of coverage.",
        "Intervals are the methods' errors at the last census, among counties of like size. They assume that "
        "this decade is like that one.",
        "State totals, births, deaths, international migration, group quarters and housing units are the "
        "Census Bureau's. The estimates are not independent of its own.",
    ),
)


@check(blocking=True)
def published_counts_add_up(release: Table) -> Iterator[str]:
    """Counties add up exactly to their state, and states to the nation."""
    yield from unequal_sums(release.frame())


@picture
def disagreement_picture(release: Table) -> Picture:
    """Disagreement against size."""
    return scatter(
        "Disagreement among the methods",
        "Each point is a county. Where the methods are far apart, at least one is far from the truth.",
        release.frame()[["estimate", "disagreement"]].set_axis(["Population", "Range over estimate"], axis=1),
        log_x=True,
        log_y=False,
        guide=0,
    )


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[disagreement_picture])
def release(
    benchmarked_estimates: Table, model_estimates: Table, counties: Table, geography: Geography
) -> Output:
    """Sets each estimate beside its interval, each method's figure and every caution, and publishes them."""
    areas, named = benchmarked_estimates.by_area(), counties.by_area()
    estimate, margin = areas.estimate, np.exp(areas.relative_margin)
    rows = (
        areas[list(METHODS)]
        .round()
        .assign(
            estimate=estimate,
            se=estimate * areas.relative_se,
            lower=estimate / margin,
            upper=estimate * margin,
            disagreement=areas.disagreement.round(4),
            method="average",
            flags=merge_flags(areas.index, named, model_estimates.by_area(), areas),
        )
    )
    larger = sum_upward(areas[["estimate"]], geography).assign(method="state_estimate", flags="")
    frame = pd.concat([rows, larger]).rename_axis("geoid").reset_index().assign(measure=MEASURE)
    figures = {"counties": len(areas), MEASURE: int(estimate.sum())}
    return Output([labelled(frame, RELEASE, geography, named.name.to_dict())], figures=figures)


def base_figures(store: Store) -> pd.DataFrame:
    """The census's counts."""
    return store.table("counties").by_area().census.to_frame(MEASURE)
