"""The published table, and what its reader is told."""

from collections.abc import Iterator, Sequence

import numpy as np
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

from . import industries, redrawn
from .benchmarking import AMOUNTS
from .flags import IncomeFlag
from .settings import (
    ADJUSTMENT,
    BORDER,
    COMPONENTS,
    MAY_BE_NEGATIVE,
    PER_CAPITA,
    POPULATION,
    TOTAL,
    IncomeSettings,
)

_BUILT_ON = "moved_forward"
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
        BORDER: "The part of the residence adjustment that crosses the nation's border",
        **industries.MEASURES,
    },
    methods={
        _BUILT_ON: "The county's figure in BEA's earlier accounts, moved on and held to the state's total",
        "industry_share": "A part of the county's wages, by the QCEW's industries or by earlier earnings",
        "allocation": "A share of the next larger area's total, by the component's indicator",
        "commuting": "Earnings shared among home counties by the commuting flows",
        "sum": "A sum of components or of counties, or such a sum per resident",
        "given": "As in the input",
    },
    flags=meanings(*IncomeFlag, CommonFlag.CHANGED_CODE, CommonFlag.FAR_FROM_PREDICTION),
    cautions=(
        "These are indirect estimates. One that is moved forward assumes that a component has changed as its "
        "indicator has. An allocation assumes that it is spread within its state as its indicator is.",
        "There is no sample. A county's interval comes from the errors that the same method made in earlier "
        "years, and leaves out BEA's later revisions. An allocation has none. Errors are largest in small "
        "counties and for farm income.",
        "The residence adjustment assumes that commuters earn like others at their workplace, unless the "
        "flows give earnings. By default it is then made to add up to BEA's own for each state.",
        "Counties are BEA's, which combines Virginia's smaller cities with a county, and Kalawao with Maui.",
    ),
    headline=PER_CAPITA,
)
_METHODS = dict.fromkeys(COMPONENTS, "allocation") | {ADJUSTMENT: "commuting", POPULATION: "given"}
_METHODS |= dict.fromkeys(industries.MEASURES, "industry_share") | {BORDER: "commuting"}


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


def county_amounts(
    benchmarked_estimates: Table,
    model_residence: Table,
    counties: Table,
    by_industry: pd.DataFrame,
    settings: IncomeSettings,
) -> pd.DataFrame:
    """A column for each measure that adds up over counties."""
    amounts = benchmarked_estimates.by_area()[list(AMOUNTS)]
    amounts[POPULATION] = counties.by_area()[POPULATION].round()
    if settings.border_earnings:
        amounts[BORDER] = model_residence.by_area().border.round()
    if settings.industries:
        amounts = amounts.join(by_industry.pivot(index="geoid", columns="measure", values="value"))
    return amounts


def _with_errors(rows: pd.DataFrame, population: pd.Series) -> pd.DataFrame:
    """The rows with their intervals. Income per resident comes with the error of the whole income."""
    divisor = rows.geoid.map(population).where(rows.measure == PER_CAPITA, 1)
    margin = (rows.margin / divisor).round()
    least = np.where(rows.measure.isin([*MAY_BE_NEGATIVE, ADJUSTMENT]) | (rows.estimate < 0), -np.inf, 0)
    return rows.assign(
        se=(rows.se / divisor).round(),
        lower=(rows.estimate - margin).clip(least),
        upper=rows.estimate + margin,
    )


def _lineage(settings: IncomeSettings) -> Lineage:
    """What the step below makes each column from."""
    # A group is the sum of its members, some of which may be on another year's codes.
    members = {"raw_groupings": ["geoid", "grouping", "code"], "redrawn_shares": ["target", "share"]}
    figures: dict[str, Sequence[str]] = {"benchmarked_estimates": AMOUNTS, "counties": [POPULATION]}
    extras = []
    if settings.border_earnings:
        extras.append(made_from(["estimate", "flags"], model_residence=["border"]))
    if settings.industries:
        extras.append(made_from(["estimate", "flags"], benchmarked_industries=["value"]))
        extras.append(copied("benchmarked_industries", "direct", "flags"))
    return combined(
        *extras,
        made_from(["se"], model_errors=["se"], counties=[POPULATION]),
        made_from(["lower", "upper"], model_errors=["margin"], **figures),
        made_from(["method"], model_components=["base_year"], model_residence=["base_year"]),
        made_from(["geoid", "level"], benchmarked_estimates=["geoid"], raw_groupings=["grouping"]),
        made_from(["geoid"], raw_groupings=["code"]),
        made_from(["name"], counties=["name"], raw_groupings=["name", "code"]),
        made_from(["estimate"], **figures, **members),
        copied("model_components", "direct"),
        made_from(
            ["flags"], **flags_of("model_components", "model_states", "model_residence", "model_errors")
        ),
        # A figure that is empty is flagged.
        made_from(["flags"], benchmarked_estimates=AMOUNTS, counties=[POPULATION, "is_recoded"], **members),
    )


@table_asset(RELEASE, checks=[published_amounts_add_up], pictures=[commuting_picture], lineage=_lineage)
def release(
    benchmarked_estimates: Table,
    model_components: Table,
    model_states: Table,
    model_residence: Table,
    model_errors: Table,
    counties: Table,
    redrawn_shares: Table,
    raw_groupings: Table,
    settings: IncomeSettings,
    geography: Geography,
    benchmarked_industries: Table | None = None,
) -> Output:
    """Adds counties up to states, the nation and any groups, and publishes them with income per resident."""
    areas = counties.by_area()
    by_industry = benchmarked_industries.frame() if benchmarked_industries else industries.INDUSTRIES.empty()
    amounts = county_amounts(benchmarked_estimates, model_residence, counties, by_industry, settings)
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
        "model_errors": model_errors,
        "industries": by_industry,
    }
    rows = query("income/release_rows", tables, year=geography.year).to_pandas()
    rows = _with_errors(rows, amounts[POPULATION])
    is_state_share = rows.geoid.isin(geography.states) & rows.measure.isin(COMPONENTS)
    rows["method"] = rows.measure.map(_METHODS).where(rows.is_county | is_state_share).fillna("sum")
    rows["method"] = rows.method.mask(rows.is_built_on, _BUILT_ON)
    is_incomplete = rows.geoid.isin(groups.index[group_sums[POPULATION].isna()])
    is_empty = rows.estimate.isna() & ~is_incomplete
    is_industry = rows.measure.isin(industries.MEASURES)
    recoded = [*areas.index[areas.is_recoded], *members.group[members.geoid.isin(on_other_codes.index)]]
    rows["flags"] = raise_flags(
        {
            IncomeFlag.INCOMPLETE_GROUP: is_incomplete,
            IncomeFlag.NO_INDICATOR: is_empty & ~is_industry,
            IncomeFlag.INDUSTRY_WITHHELD: is_empty & is_industry,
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
