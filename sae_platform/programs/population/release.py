"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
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
from .intervals import SPREAD
from .settings import METHODS, PopulationSettings

MEASURE = "population"
RELEASE = estimates_contract(
    amount("disagreement", "The range of the methods' estimates, over the published one", "fraction"),
    *(amount(name, "This method's estimate, controlled to the state", "persons") for name in METHODS),
    codes="A FIPS code, or a kind of area and its code, such as metro-39580 or place-3755000",
)
WORDING = Wording(
    title="Population",
    measures={MEASURE: "Resident population on 1 July"},
    methods={
        "average": "The weighted average of the methods, controlled to the state",
        "state_estimate": "The Census Bureau's own estimate",
        "state_average": "The state's component and composite methods, averaged and controlled to the nation",
        "place_component": "The place's census count, moved by tax returns and controlled to the county",
        "place_housing_unit": "The place's census count, grown with its housing and controlled to the county",
        "place_share": "The place's census share of the county's estimate",
        "sum": "The sum of a group's counties, or of a place's parts",
    },
    flags=meanings(*PopulationFlag, CommonFlag.CHANGED_CODE, CommonFlag.FAR_FROM_PREDICTION),
    cautions=(
        "These are indirect estimates. They carry the last census forward, with its errors of coverage.",
        "Intervals come from the errors that the same methods made at the last census, in areas of the same "
        "kind. They assume that this decade is like that one.",
        "Counties' births, deaths, international migration and group quarters are the Census Bureau's, as "
        "are state totals and housing units unless the settings say otherwise. The estimates are not "
        "independent of its own.",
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


def _lineage(settings: PopulationSettings) -> Lineage:
    """What the step below makes each column from."""
    others = ["benchmarked_groups", "benchmarked_places"]
    states = ["benchmarked_states"] if settings.states == "estimated" else []
    with_estimates = ["benchmarked_estimates", *others]
    return combined(
        made_from(["geoid", "level"], benchmarked_estimates=["geoid"]),
        copied("counties", "name"),
        copied("benchmarked_estimates", "estimate", "disagreement", *METHODS),
        *(copied(table, "geoid", "level", "name", "estimate", "method") for table in others),
        made_from(["se", "lower", "upper"], **dict.fromkeys(with_estimates, ("estimate",))),
        made_from(["se"], **dict.fromkeys([*with_estimates, *states], ("relative_se",))),
        made_from(["lower", "upper"], **dict.fromkeys([*with_estimates, *states], ("relative_margin",))),
        made_from(["flags"], **flags_of("counties", "model_estimates", *with_estimates, *states)),
    )


def _states_and_nation(counties: pd.DataFrame, estimated: Table | None, geography: Geography) -> pd.DataFrame:
    hierarchy = Hierarchy.of_states(counties.index, has_nation=geography.has_nation)
    rows = roll_up(counties[["estimate"]], hierarchy).assign(method="state_estimate")
    if estimated is None:
        return rows
    states = estimated.by_area()
    rows["method"] = rows.method.mask(rows.index.isin(states.index), "state_average")
    return rows.join(states[[*SPREAD, "flags"]])


@table_asset(RELEASE, checks=[published_counts_add_up], pictures=[disagreement_picture], lineage=_lineage)
def release(
    benchmarked_estimates: Table,
    benchmarked_groups: Table,
    benchmarked_places: Table,
    model_estimates: Table,
    counties: Table,
    geography: Geography,
    benchmarked_states: Table | None = None,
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
    others = pd.concat([benchmarked_groups.by_area(), benchmarked_places.by_area()])
    rows = pd.concat([areas, _states_and_nation(areas, benchmarked_states, geography), others])
    # The interval is symmetric in the logarithm.
    rows["se"] = rows.estimate * rows.relative_se
    rows["lower"] = rows.estimate / np.exp(rows.relative_margin)
    rows["upper"] = rows.estimate * np.exp(rows.relative_margin)
    rows = rows.assign(measure=MEASURE).reset_index()
    published = assemble(RELEASE, rows, geography, names=counties.by_area()["name"], own_areas=others)
    return Output([published], figures={"counties": len(areas), MEASURE: int(areas.estimate.sum())})


def base_figures(store: Store) -> pd.DataFrame:
    """The census's counts."""
    return store.table("counties").by_area().census.to_frame(MEASURE)
