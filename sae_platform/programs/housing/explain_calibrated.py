"""How the calibrated method made one county's figures."""

import pandas as pd

from sae_platform.orchestration.explaining import Case, Chain, Facts

from .benchmarking import BOUNDS
from .raw import MEASURES, PEOPLE


def _signal(case: Case) -> Chain:
    row = case.row("model_factors", measure=PEOPLE)
    county = case.row("counties")
    chain = Chain("The change in the Bureau's persons per housing unit")
    chain.start("Its estimate of the household population", row.people)
    chain.divide("Its estimate of the housing units", county.units)
    chain.times("The housing units at the census", county.census_units)
    chain.divide("The household population at the census", row.base_people)
    return chain.then("log", "As a logarithm").check(row.signal)


def _factor(case: Case, measure: str) -> Chain:
    row = case.row("model_factors", measure=measure)
    chain = Chain(f"The calibrated change in {measure}")
    if pd.isna(row.signal):
        return chain.start("No change, since the Bureau's estimates have no households here", 1)
    chain.start("The change in the Bureau's persons per housing unit", _signal(case))
    if measure != PEOPLE:
        chain.minus("The same change in all the counties together", row.national_signal)
    rule = case.frame("calibration").query("measure == @measure").iloc[0]
    chain.times(f"The share of it that the censuses of {rule.decade} bore out", rule.slope)
    return chain.then("exp", "As a factor").check(row.factor)


def calibrated_rate(case: Case, measure: str) -> Chain:
    """A rate, from the census's to the published one."""
    chain = Chain(measure).start("The census's rate", case.row("counties")[measure])
    chain.times("The calibrated change", _factor(case, measure))
    return chain.within("Held within what is possible", *BOUNDS[measure])


def calibrated_people(case: Case) -> Chain:
    """The household population, up to its control to the state."""
    row = case.row("model_factors", measure=PEOPLE)
    county = case.row("counties")
    chain = Chain(PEOPLE).start("Housing units on 1 July", county.units)
    if pd.isna(row.signal):
        chain.times("The census's occupancy and household size", *county[list(MEASURES)])
    else:
        chain.times("The household population at the census", row.base_people)
        chain.divide("The housing units at the census", county.census_units)
    chain.times("The calibrated change", _factor(case, PEOPLE))
    return chain.check(case.row("benchmarked_estimates").uncontrolled)


def calibrated_facts(case: Case) -> list[Facts]:
    """The errors, and the survey's rates where there are any."""
    errors = {
        measure: case.row("model_factors", measure=measure).relative_se for measure in (PEOPLE, *MEASURES)
    }
    facts = [Facts("Standard errors as shares of the estimates, from the decade before", errors)]
    for measure in MEASURES:
        survey = case.row("direct_changes", measure=measure)
        if pd.notna(survey.current):
            figures = {"At the census": survey.base, "Now": survey.current}
            facts.append(Facts(f"The survey's {measure}, which does not move the estimate", figures))
    return facts
