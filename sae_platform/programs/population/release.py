"""The published table, and what its reader is told."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography, Hierarchy
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, flags_of, made_from
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.steps.flags import CommonFlag, joined, meanings
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up, unequal_sums
from sae_platform.warehouse import Table, query
from sae_platform.warehouse.contracts import amount
from sae_platform.warehouse.store import Store

from .flags import PopulationFlag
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
    flags=meanings(*PopulationFlag, CommonFlag.CHANGED_CODE),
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


def _lineage(settings: object) -> Lineage:
    """What the step below makes each column from."""
    return combined(
        made_from(["geoid", "level"], benchmarked_estimates=["geoid"]),
        copied("counties", "name"),
        copied("benchmarked_estimates", "estimate", "disagreement", *METHODS),
        made_from(["se"], benchmarked_estimates=["estimate", "relative_se"]),
        made_from(["lower", "upper"], benchmarked_estimates=["estimate", "relative_margin"]),
        made_from(["flags"], **flags_of("counties", "model_estimates", "benchmarked_estimates")),
    )


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[disagreement_picture], lineage=_lineage)
def release(
    benchmarked_estimates: Table, model_estimates: Table, counties: Table, geography: Geography
) -> Output:
    """Sets each estimate beside its interval, each method's figure and every caution, and publishes them."""
    tables = {
        "benchmarked_estimates": benchmarked_estimates,
        "model_estimates": model_estimates,
        "counties": counties,
    }
    areas = query("population/county_figures", tables).to_pandas().set_index("geoid")
    areas = areas.round(dict.fromkeys(METHODS, 0) | {"disagreement": 4})
    areas["flags"] = areas["flags"].map(joined)
    larger = roll_up(areas[["estimate"]], Hierarchy.of_states(areas.index, has_nation=geography.has_nation))
    rows = pd.concat([areas, larger.assign(method="state_estimate")]).assign(measure=MEASURE).reset_index()
    figures = {"counties": len(areas), MEASURE: int(areas.estimate.sum())}
    return Output([assemble(RELEASE, rows, geography, names=counties.by_area()["name"])], figures=figures)


def base_figures(store: Store) -> pd.DataFrame:
    """The census's counts."""
    return store.table("counties").by_area().census.to_frame(MEASURE)
