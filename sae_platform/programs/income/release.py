"""The published table, and what its reader is told."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography, Hierarchy, state_of
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, flags_of, made_from
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.steps.flags import CommonFlag, meanings, raise_flags
from sae_platform.steps.groups import published_groups
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up, unequal_sums
from sae_platform.warehouse import Table, query

from . import redrawn
from .benchmarking import AMOUNTS
from .flags import IncomeFlag
from .settings import ADJUSTMENT, COMPONENTS, POPULATION, TOTAL

PER_CAPITA = "per_capita_income"
RELEASE = estimates_contract(codes="A FIPS code, or a grouping and one of its groups, such as metro-39580")
WORDING = Wording(
    title="Personal income",
    measures={
        PER_CAPITA: "Personal income per resident, in dollars",
        TOTAL: "The components below, with contributions taken off, in dollars",
        "wages": "Wages and salaries, by place of work",
        "supplements": "Employers' payments for pensions and insurance, by place of work",
        "contributions": "Contributions for social insurance, by place of work",
        ADJUSTMENT: "What residents earn elsewhere, less what others earn here",
        "farm": "Farm proprietors' income",
        "nonfarm": "Nonfarm proprietors' income",
        "property": "Dividends, interest and rent",
        "transfers": "Transfer receipts",
        POPULATION: "The population on 1 July, as given",
    },
    methods={
        "allocation": "A share of the next larger area's total, by the component's indicator",
        "commuting": "Earnings shared among home counties by the commuting flows",
        "sum": "A sum of components or of counties, or such a sum per resident",
        "given": "As in the input",
    },
    flags=meanings(*IncomeFlag, CommonFlag.CHANGED_CODE),
    cautions=(
        "These are indirect estimates. Each assumes that a component is spread within its state as its "
        "indicator is.",
        "There is no sample, so no standard error is given. The error is the indicators' lack of fit, and is "
        "largest in small counties and for farm income.",
        "The residence adjustment assumes that commuters earn like others at their workplace, unless the "
        "flows give earnings. By default it is then made to add up to BEA's own for each state.",
        "Counties are BEA's, which combines Virginia's smaller cities with a county, and Kalawao with Maui.",
    ),
    headline=PER_CAPITA,
)
_METHODS = dict.fromkeys(COMPONENTS, "allocation") | {ADJUSTMENT: "commuting", POPULATION: "given"}


@check(blocking=True)
def published_amounts_add_up(release: Table) -> Iterator[str]:
    """In each amount that they all have, counties add up exactly to their state, and states to the nation."""
    yield from unequal_sums(release.frame().query("measure != @PER_CAPITA"), may_lack_parts=True)


@picture
def commuting_picture(release: Table) -> Picture:
    """The adjustment against size."""
    counties = release.frame().query("level == 'county'")
    wide = counties.pivot(index="geoid", columns="measure", values="estimate")
    points = {"Population": wide[POPULATION], "Adjustment per resident": wide[ADJUSTMENT] / wide[POPULATION]}
    return scatter(
        "The residence adjustment",
        "Each point is a county. Suburbs lie above the line, and the places where they work below it.",
        pd.DataFrame(points),
        log_x=True,
        log_y=False,
        guide=0,
    )


def _lineage(settings: object) -> Lineage:
    """What the step below makes each column from."""
    # A group is the sum of its members, some of which may be on another year's codes.
    members = {"raw_groupings": ["geoid", "grouping", "code"], "redrawn_shares": ["target", "share"]}
    return combined(
        made_from(["geoid", "level"], benchmarked_estimates=["geoid"], raw_groupings=["grouping"]),
        made_from(["geoid"], raw_groupings=["code"]),
        made_from(["name"], counties=["name"], raw_groupings=["name", "code"]),
        made_from(["estimate"], benchmarked_estimates=AMOUNTS, counties=[POPULATION], **members),
        copied("model_components", "direct"),
        made_from(["flags"], **flags_of("model_components", "model_states", "model_residence")),
        # A figure that is empty is flagged.
        made_from(["flags"], benchmarked_estimates=AMOUNTS, counties=[POPULATION, "is_recoded"], **members),
    )


@table_asset(RELEASE, checks=[published_amounts_add_up], pictures=[commuting_picture], lineage=_lineage)
def release(
    benchmarked_estimates: Table,
    model_components: Table,
    model_states: Table,
    model_residence: Table,
    counties: Table,
    redrawn_shares: Table,
    raw_groupings: Table,
    geography: Geography,
) -> Output:
    """Adds counties up to states, the nation and any groups, and publishes them with income per resident."""
    areas = counties.by_area()
    amounts = benchmarked_estimates.by_area()[list(AMOUNTS)]
    amounts[POPULATION] = areas[POPULATION].round()
    published = amounts[state_of(amounts.index).isin(geography.states)]
    members = published_groups(raw_groupings, areas.index, geography)
    groups = members.groupby("group").agg(level=("grouping", "first"), name=("name", "first"))
    states = roll_up(published, Hierarchy.of_states(published.index, has_nation=geography.has_nation))
    # A group can have counties in states that are modelled but not published.
    on_other_codes = redrawn.on_other_codes(amounts, redrawn_shares.frame()).round()
    group_parts = pd.concat([amounts, on_other_codes])
    group_sums = roll_up(group_parts, Hierarchy.of_groups(members.geoid, members.group)).reindex(groups.index)
    wide = pd.concat([published, states, group_sums])
    wide[PER_CAPITA] = (wide[TOTAL] / wide[POPULATION]).round()

    estimates = wide.reset_index(names="geoid").melt("geoid", var_name="measure", value_name="estimate")
    tables: dict[str, Table | pd.DataFrame] = {
        "figures": estimates.assign(is_county=estimates.geoid.isin(published.index)),
        "model_components": model_components,
        "model_states": model_states,
        "model_residence": model_residence,
    }
    rows = query("income/release_rows", tables, year=geography.year).to_pandas()
    is_state_share = rows.geoid.isin(geography.states) & rows.measure.isin(COMPONENTS)
    rows["method"] = rows.measure.map(_METHODS).where(rows.is_county | is_state_share).fillna("sum")
    is_incomplete = rows.geoid.isin(groups.index[group_sums[POPULATION].isna()])
    recoded = [*areas.index[areas.is_recoded], *members.group[members.geoid.isin(on_other_codes.index)]]
    rows["flags"] = raise_flags(
        {
            IncomeFlag.INCOMPLETE_GROUP: is_incomplete,
            IncomeFlag.NO_INDICATOR: rows.estimate.isna() & ~is_incomplete,
            CommonFlag.CHANGED_CODE: rows.geoid.isin(recoded),
        },
        after=rows["flags"],
    )
    figures = {"counties": len(published), "groups": len(groups)}
    figures |= {
        name: int(published[name].sum()) for name in ("wages", TOTAL) if published[name].notna().all()
    }
    return Output(
        [assemble(RELEASE, rows, geography, names=areas["name"], own_areas=groups)], figures=figures
    )
