"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import Geography, level_of
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import SIMULATED, finish, join_flags
from sae_platform.steps.flags import merge_flags
from sae_platform.steps.release import larger_names, sum_upward
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse import Table

from .benchmarking import ADJUSTMENT, AMOUNTS, TOTAL
from .counties import group_members
from .settings import COMPONENTS, POPULATION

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
    flags={
        "earlier_shares": "The indicator is late or withheld, so an earlier year's share stands in",
        "population_share": "The county is in no year of the indicator, so its population stands in",
        "no_indicator": "A component has no indicator for the state, so the figure is left empty",
        "gains_and_losses": "The indicator has both signs, so the gap to the total was shared by its size",
        "known_exceeds_total": "The known parts add up to more than the total, so the excess was taken off",
        "no_commuting": "The commuting flows do not cover the county, so its earnings are left where they "
        "are",
        "outside_commuters": (
            "Over 2% of its commuters cross to places that are not modelled, and are ignored"
        ),
        "industries_pooled": "The county has no earnings by industry, so its flows were taken together",
        "incomplete_group": "Some county of the group is unknown or not modelled",
        "simulated": SIMULATED,
    },
    cautions=(
        "These are indirect estimates. Each assumes that a component is spread within its state as its "
        "indicator is.",
        "There is no sample, so no standard error is given. The error is the indicators' lack of fit, and is "
        "largest in small counties and for farm income.",
        "The residence adjustment assumes that commuters earn like others at their workplace, unless the "
        "flows give earnings. It leaves out work abroad, so states differ from BEA's own totals.",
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
    wide = (
        release.frame().query("level == 'county'").pivot(index="geoid", columns="measure", values="estimate")
    )
    points = {"Population": wide[POPULATION], "Adjustment per resident": wide[ADJUSTMENT] / wide[POPULATION]}
    return scatter(
        "The residence adjustment",
        "Each point is a county. Suburbs lie above the line, and the places where they work below it.",
        pd.DataFrame(points),
        log_x=True,
        log_y=False,
        guide=0,
    )


def _group_rows(
    wide: pd.DataFrame, members: pd.DataFrame, geography: Geography
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The sums of each group that reaches into a published state, and its level and name."""
    members = members.assign(group=members.grouping + "-" + members.code)
    members = members[
        members.geoid.str[:2].isin(geography.states).groupby(members.group).transform("any").astype(bool)
    ]
    sums = wide.reindex(members.geoid).groupby(members.group.to_numpy()).sum(skipna=False)
    return sums, members.groupby("group").agg(level=("grouping", "first"), name=("name", "first"))


def _county_flags(components: pd.DataFrame, residence: pd.DataFrame, areas: pd.Index) -> pd.DataFrame:
    """A sum carries the flags of its parts."""
    parts = {str(name): own.set_index("geoid") for name, own in components.groupby("component")}
    flags = {name: merge_flags(areas, own) for name, own in parts.items()}
    flags[ADJUSTMENT] = merge_flags(areas, parts["wages"], residence)
    flags[TOTAL] = flags[PER_CAPITA] = merge_flags(areas, *parts.values(), residence)
    return pd.DataFrame(flags)


@table_asset(RELEASE, checks=[published_amounts_add_up], pictures=[commuting_picture])
def release(
    benchmarked_estimates: Table,
    model_components: Table,
    model_states: Table,
    model_residence: Table,
    counties: Table,
    raw_groupings: Table,
    geography: Geography,
) -> Output:
    """Adds counties up to states, the nation and any groups, and publishes them with income per resident."""
    named = counties.by_area()
    everywhere = benchmarked_estimates.by_area()[list(AMOUNTS)].assign(
        **{POPULATION: named[POPULATION].round()}
    )
    own = everywhere[everywhere.index.str[:2].isin(geography.states)]
    members = group_members(raw_groupings.frame(), named.index, geography, "groupings")
    groups, about = _group_rows(everywhere, members, geography)
    wide = pd.concat([own, sum_upward(own, geography), groups])
    wide[PER_CAPITA] = (wide[TOTAL] / wide[POPULATION]).round()
    frame = wide.rename_axis(index="geoid", columns="measure").stack().rename("estimate").reset_index()
    key = pd.MultiIndex.from_frame(frame[["geoid", "measure"]])
    components, states = (
        table.frame().loc[lambda rows: rows.estimate_year == geography.year]
        for table in (model_components, model_states)
    )
    flags = pd.concat(
        [
            _county_flags(components, model_residence.by_area(), own.index).stack(),
            states.set_index(["geoid", "component"])["flags"],
        ]
    )
    level = frame.geoid.map(
        about.level.to_dict() | {code: level_of(code) for code in wide.index.difference(groups.index)}
    )
    incomplete = frame.geoid.isin(groups.index[groups[POPULATION].isna()])
    by_part = (level == "county") | ((level == "state") & frame.measure.isin(COMPONENTS))
    frame = frame.assign(
        level=level,
        name=frame.geoid.map(named.name.to_dict() | larger_names(geography) | about.name.to_dict()),
        year=geography.year,
        period=str(geography.year),
        direct=components.set_index(["geoid", "component"]).direct.reindex(key).to_numpy(),
        method=frame.measure.map(_METHODS).where(by_part).fillna("sum"),
        flags=join_flags(
            flags.reindex(key), incomplete_group=incomplete, no_indicator=frame.estimate.isna() & ~incomplete
        ),
        **dict.fromkeys(("se", "lower", "upper", "direct_se"), np.nan),
    )
    figures = {"counties": len(own), "groups": len(groups)}
    figures |= {name: int(own[name].sum()) for name in ("wages", TOTAL) if own[name].notna().all()}
    return Output([finish(frame, simulated=geography.is_simulated)], figures=figures)
