"""How one area's personal income and its components were made."""

import numpy as np
import pandas as pd

from sae_platform.estimators.totals.allocation import has_both_signs
from sae_platform.geography import state_of
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.steps.controls import whole_units
from sae_platform.steps.explaining import parts_of, sum_of, to_whole_units
from sae_platform.steps.groups import published_groups
from sae_platform.steps.rollup import state_sums

from . import redrawn, state_totals
from .benchmarking import rounded_amounts, rounding_gain
from .components import components_in
from .forward import BY_DOLLARS, BY_POPULATION
from .release import county_amounts
from .series import SeriesLookup
from .settings import ADJUSTMENT, BORDER, COMPONENTS, PER_CAPITA, POPULATION, SIGNS, TOTAL


def _moved(component: str, formula: str, own: pd.Series, year: int) -> Chain:
    """The county's figure in the earlier accounts, with its change."""
    then = f"{own.base_year:.0f}"
    base = f"The county's {component} in BEA's accounts for {then}"
    if pd.isna(own.shares_year):
        base += ", which is filled in by its population"
    mover = f"Its indicator, {formula},"
    if own.moved_by == BY_POPULATION:
        mover = "Its population"
    elif own.shares_year != year:
        mover = "What stands in for its indicator, from the rest of the state,"
    elif pd.notna(own.direct) and own.direct != own.now:
        mover = f"Its indicator, {formula}, scaled down to its wages of {then},"
    chain = Chain(component).start(base, own.base)
    if own.moved_by == BY_DOLLARS:
        chain.plus(f"{mover} in {year}", own.now).minus(f"The same in {then}", own.then)
    else:
        growth = Chain(f"The growth that moves {component}").start(f"{mover} in {year}", own.now)
        growth.divide(f"The same in {then}", own.then).minus("One, to leave the growth", 1)
        chain.plus("The size of that figure, times the growth", abs(own.base), growth)
    return chain.check(own.indicator)


def _allocated(case: Case, component: str) -> Chain:
    """The county's share of its state's total, in either of the two forms."""
    state = state_of(case.area)
    of_year = {"component": component, "estimate_year": case.year}
    rows = case.by_area("model_components").query("component == @component and estimate_year == @case.year")
    rows = rows[state_of(rows.index) == state]
    own = case.row("model_components", **of_year)
    total = case.row("model_states", geoid=state, **of_year).value
    formula = getattr(case.settings.indicators, component)
    if pd.isna(own.shares_year):
        label = "The county's indicator, which is filled in by its population"
    elif own.shares_year < case.year:
        label = f"The county's indicator, for which its share in {own.shares_year:.0f} stands in"
    else:
        label = f"The county's indicator, {formula}"
    chain = Chain(component).start(label, own.indicator)
    summed = "indicators"
    if pd.notna(own.base_year):
        if component == "wages" and case.settings.uncovered.given():
            formula += " with the uncovered pay"
        chain = _moved(component, formula, own, case.year)
        summed = "figures so far"
    whole = f"The {component} of {case.name_of(state)}"
    if rows.remainder_by.notna().any() or has_both_signs(rows.indicator.to_numpy()):
        claims = rows.remainder_by.fillna(rows.indicator).abs()
        rest = Chain(f"The part of the state's {component} that is left to share").start(whole, total)
        rest.minus(f"The sum of its counties' {summed}", rows.indicator.sum())
        share = Chain(f"The county's share of that part of {component}")
        share.start("The size of what it is shared by", claims[case.area])
        share.divide("The sum of that over the state's counties", claims.sum())
        chain.plus("What is left of the state's total, times the county's share", rest, share)
    elif rows.indicator.any():
        chain.divide("The sum of the indicator over the state's counties", rows.indicator.sum())
        chain.times(whole, total)
    return chain.check(own.value)


def _residence(case: Case) -> Chain:
    row = case.row("model_residence")
    chain = Chain(ADJUSTMENT)
    if pd.notna(row.base_year):
        chain.start(f"Its adjustment in BEA's accounts for {row.base_year:.0f}", row.base)
        chain.times("The growth of its state's earnings since", row.growth)
        chain.plus(
            "What commuters bring, less what they take, of workplaces' further growth", row.commuting_gain
        )
    else:
        chain.start("What its residents earn in other counties, by the commuting flows", row.inflow)
        chain.minus("What others earn in it", row.outflow)
    if row.cluster_gain:
        chain.plus("What it gains when its cluster is shared out again", row.cluster_gain)
    if row.border_gain:
        chain.plus("What it gains by your own figures for the nation's border", row.border_gain)
    if row.state_gain:
        chain.plus("Its part of what brings the state to BEA's adjustment", row.state_gain)
    return chain.check(row.adjustment)


def _to_thousands(case: Case, chain: Chain, dollars: pd.Series) -> None:
    state = state_of(case.area)
    thousands = dollars.dropna() / 1000
    states = state_sums(thousands.to_frame("amount")).amount
    total = whole_units(states, states.sum())[state]
    chain.divide("In thousands", 1000)
    to_whole_units(chain, case.area, parts_of(state, thousands), total, case.name_of(state))
    chain.times("In dollars again", 1000)


def _industry_rows(case: Case) -> pd.DataFrame:
    return case.frame("benchmarked_industries") if case.settings.industries else pd.DataFrame()


def _industries(case: Case, wages: Chain) -> dict[str, Chain]:
    """Each industry's part of the county's wages."""
    weights = _industry_rows(case).query("geoid == @case.area").set_index("measure").weight.dropna()
    chains = {}
    for measure, weight in weights.items():
        chain = Chain(str(measure)).start(
            "The industry's wages in the QCEW, or what stands in for them", weight
        )
        chain.divide("The sum of that over the county's industries", weights.sum())
        chain.times("The county's wages", wages).divide("In thousands", 1000)
        thousands = weights * (wages.value / 1000 / weights.sum())
        to_whole_units(chain, str(measure), thousands, wages.value / 1000, case.name_of(case.area))
        chains[str(measure)] = chain.times("In dollars again", 1000)
    return chains


def _county(case: Case) -> dict[str, Chain]:
    dollars = components_in(case.table("model_components"), case.year)
    dollars[ADJUSTMENT] = case.by_area("model_residence").adjustment
    chains = {}
    for name in (*COMPONENTS, ADJUSTMENT):
        if pd.notna(dollars[name][case.area]):
            chains[name] = _residence(case) if name == ADJUSTMENT else _allocated(case, name)
            _to_thousands(case, chains[name], dollars[name])
    series = SeriesLookup(case.table("direct_series"))
    stated = state_totals.stated(series, TOTAL, dollars.index, case.year, case.settings)
    gain = rounding_gain(rounded_amounts(dollars), stated)[case.area]
    if gain and ADJUSTMENT in chains:
        chains[ADJUSTMENT].plus("Its part of what BEA's rounded lines lack of the state's income", gain)

    total = Chain(TOTAL)
    for name, sign in (SIGNS | {ADJUSTMENT: 1}).items():
        (total.add if sign > 0 else total.minus)(name, chains.get(name, np.nan))
    if case.settings.industries and "wages" in chains:
        chains |= _industries(case, chains["wages"])
    if case.settings.border_earnings and ADJUSTMENT in chains:
        label = "What its residents earn abroad, less what it pays to residents of other countries"
        chains[BORDER] = (
            Chain(BORDER).start(label, case.row("model_residence").border).round("To whole dollars")
        )
    people = Chain(POPULATION).start("As in the input", case.row("counties")[POPULATION])
    return {TOTAL: total, **chains, POPULATION: people.round("To whole persons")}


def _larger_area(case: Case) -> dict[str, Chain]:
    tables = [case.table(name) for name in ("benchmarked_estimates", "model_residence", "counties")]
    amounts = county_amounts(tables[0], tables[1], tables[2], _industry_rows(case), case.settings)
    measures = list(dict.fromkeys([TOTAL, *amounts.columns]))
    if case.level in ("state", "nation"):
        return {name: sum_of(case, name, parts_of(case.area, case.estimates(name))) for name in measures}
    members = published_groups(case.table("raw_groupings"), amounts.index, case.geography)
    amounts = pd.concat([amounts, redrawn.on_other_codes(amounts, case.frame("redrawn_shares")).round()])
    parts = amounts.reindex(members.geoid[members.group == case.area].unique())
    return {name: sum_of(case, name, parts[name]) for name in measures}


def explain(case: Case) -> Account:
    """A county's components as shares of its state's, and a larger area as the sum of its parts."""
    chains = _county(case) if case.level == "county" else _larger_area(case)
    per_capita = Chain(PER_CAPITA).start("Personal income", chains[TOTAL])
    per_capita.divide("The population", chains[POPULATION]).round("To whole dollars")
    totals = case.frame("model_states").query("geoid == @case.area and estimate_year == @case.year")
    source = "BEA's own, scaled to the nation's"
    if case.settings.states_by != "accounts":
        source = "its share of the nation's, by the same indicator"
    return Account(
        {PER_CAPITA: per_capita} | chains,
        facts=[
            Facts("The state's totals that were shared out", totals.set_index("component").value.to_dict())
        ],
        notes=[f"A state's total of a component is {source}. Its counties are made to add up to that."],
    )
