"""How one area's occupancy, household size and household population were made."""

import pandas as pd

from sae_platform.geography import NATION, state_of
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.orchestration.explaining.respondents import FEWEST, TOO_FEW, too_few
from sae_platform.steps.explaining import (
    blend,
    direct_weight,
    fips_parents,
    parts_of,
    regression,
    sum_of,
    to_total,
    to_whole_units,
)
from sae_platform.steps.raw.postcensal import state_estimates

from .benchmarking import BOUNDS
from .explain_calibrated import calibrated_facts, calibrated_people, calibrated_rate
from .fitting import candidate_terms
from .raw import OCCUPANCY, PEOPLE, SIZE


def _change(case: Case, measure: str) -> Chain:
    """The modelled change since the census."""
    row = case.row("model_changes", measure=measure)
    of_model = "measure == @measure and area == @row.area"
    coefficients = case.frame("model_coefficients").query(of_model).set_index("term").coefficient.to_dict()
    effects = case.frame("predictors").pivot(index="geoid", columns="predictor", values="value")
    terms = candidate_terms(effects, interactions=case.settings.model.interactions)
    values = {name: terms[name][case.area] for name in coefficients if name != "intercept"}
    whose = "national" if row.area == NATION else "state's"
    synthetic = regression(f"The {whose} regression, for the change in {measure}", coefficients, values)
    synthetic.check(row.synthetic)

    chain = Chain(f"The modelled change in {measure}")
    if pd.isna(row.direct):
        chain.start("The regression's figure, since the county has no sample to use", synthetic)
    else:
        survey = case.row("direct_changes", measure=measure)
        direct = Chain(f"The survey's change in {measure}").start("Its current figure", survey.current)
        direct.minus("Its figure at the census", survey.base).check(row.direct)
        variance = case.frame("model_diagnostics").query(of_model).model_variance.iloc[0]
        blend(
            chain,
            synthetic,
            direct,
            direct_weight(f"The survey's weight in {measure}", variance, row.variance),
        )
    chain.check(row.empirical_bayes)
    if case.settings.model.full_bayes:
        chain.fitted("The blend is averaged over the posterior of the model variance", row.full_bayes)
    return chain


def _census_over_survey(case: Case, measure: str) -> Chain:
    """The ratio of the two rates at the census, in the state or else in all counties."""
    base = case.by_area("direct_changes").query("measure == @measure").base.dropna()
    in_state = base[state_of(base.index) == state_of(case.area)]
    base = in_state if in_state.sum() else base
    counties = case.by_area("counties").loc[base.index]
    chain = Chain(f"The census's {measure} over the survey's, in the sampled counties")
    chain.start("The census's rates, times housing units", (counties.census_units * counties[measure]).sum())
    return chain.divide("The survey's at that time, times the same", (counties.census_units * base).sum())


def _rate(case: Case, measure: str) -> Chain:
    chain = Chain(measure).start("The modelled change since the census", _change(case, measure))
    if case.settings.adjustment == "scaled":
        chain.times("The census's rate over the survey's", _census_over_survey(case, measure))
    chain.plus("The census's rate", case.row("counties")[measure])
    return chain.within("Held within what is possible", *BOUNDS[measure])


def _state_total(case: Case, title: str) -> Chain:
    state = state_of(case.area)
    if case.settings.controls != "state":
        parts = parts_of(state, case.by_area("benchmarked_estimates").uncontrolled)
        return Chain(title).start("The sum of its counties", parts.sum()).round("To whole persons")
    given = state_estimates(case.table("raw_components"), pd.Index([state]), case.year).iloc[0]
    chain = Chain(title).start("The Census Bureau's estimate of its population", given.population)
    return chain.minus("Those in group quarters", given.group_quarters)


def _people(case: Case, rates: dict[str, Chain]) -> Chain:
    row = case.row("benchmarked_estimates")
    chain = Chain(PEOPLE).start("Housing units on 1 July", row.units)
    chain.times("The share that is occupied", rates[OCCUPANCY])
    return chain.times("Persons per occupied unit", rates[SIZE]).check(row["product"])


def _controlled(case: Case, chain: Chain) -> Chain:
    state = state_of(case.area)
    parts = parts_of(state, case.by_area("benchmarked_estimates").uncontrolled)
    total = _state_total(case, f"The household population of {case.name_of(state)}")
    scaled = to_total(chain, case.area, parts, total, case.name_of(state))
    return to_whole_units(chain, case.area, scaled, total.value, case.name_of(state))


def _facts(case: Case, measure: str) -> Facts:
    survey = case.row("direct_changes", measure=measure)
    smoothed = case.row("smoothed_variances", measure=measure)
    figures = {
        "At the census": survey.base,
        "Now": survey.current,
        "Sampling variance of the change": smoothed.raw_variance,
        "The same, smoothed": smoothed.variance,
    }
    return Facts(f"The survey's {measure}", figures)


def _hidden_counties(case: Case) -> set[str]:
    """Those with too few sampled units in either period, under any of their codes."""
    hidden: set[str] = set()
    for _, rows in case.by_area("direct_estimates").groupby(["measure", "time"]):
        hidden |= too_few(
            rows.respondents, fips_parents(rows.index), max(FEWEST, case.settings.min_respondents)
        )
    return hidden


def _larger_area(case: Case) -> Account:
    areas = case.by_area("benchmarked_estimates")
    if case.area != NATION:
        areas = areas[state_of(areas.index) == case.area]
    else:
        areas = areas[fips_parents(areas.index).reindex(state_of(areas.index)).eq(NATION).to_numpy()]
    occupied = (areas.units * areas[OCCUPANCY]).sum()
    occupancy = Chain(OCCUPANCY).start("The counties' occupied units", occupied)
    size = Chain(SIZE).start(
        "The counties' occupied units times their household sizes", areas["product"].sum()
    )
    chains = {
        PEOPLE: sum_of(case, PEOPLE, parts_of(case.area, case.estimates(PEOPLE))),
        OCCUPANCY: occupancy.divide("Their housing units", areas.units.sum()),
        SIZE: size.divide("Their occupied units", occupied),
    }
    if case.level == "state" and case.settings.controls == "state":
        chains[PEOPLE] = _state_total(case, PEOPLE)
    return Account(chains)


def explain(case: Case) -> Account:
    """A county's rates by the model and its people by their product, and a larger area from its counties."""
    if case.level != "county":
        return _larger_area(case)
    withheld = TOO_FEW if _hidden_counties(case).intersection(case.codes) else ""
    if case.frame("model_changes").empty:
        chains = {PEOPLE: _controlled(case, calibrated_people(case))}
        chains |= {measure: calibrated_rate(case, measure) for measure in BOUNDS}
        return Account(chains=chains, facts=calibrated_facts(case), withheld=withheld)
    rates = {measure: _rate(case, measure) for measure in BOUNDS}
    effects = case.frame("predictors").query("geoid == @case.area").set_index("predictor").value
    return Account(
        chains={PEOPLE: _controlled(case, _people(case, rates))} | rates,
        facts=[*(_facts(case, measure) for measure in BOUNDS), Facts("The predictors", effects.to_dict())],
        notes=[
            "A predictor enters the regressions in standard deviations from the counties' mean, after it is "
            "held within their 1st and 99th percentiles. A name with * is the product of two."
        ],
        withheld=withheld,
    )
