"""How one area's count and rate of poor children were made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.geography import NATION, NATION_STATES, state_of
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.orchestration.explaining.respondents import TOO_FEW
from sae_platform.steps.area_level import explain as shared
from sae_platform.steps.explaining import (
    blend,
    direct_weight,
    recorded_coefficients,
    regression,
    to_total,
    to_whole_units,
)

from .release import COUNT, RATE
from .states import state_predictors
from .survey_totals import inflated
from .updates import snap_change


def _has_two_periods(case: Case) -> bool:
    return case.has("direct_five_year") and case.table("direct_five_year").rows > 0


def _update(case: Case, chain: Chain) -> None:
    """Add the step from the five years to the last of them."""
    if not _has_two_periods(case):
        return
    updates = case.by_area("model_updates")
    row = case.row("model_updates")
    design = snap_change(case.table("predictors"), updates.direct_change.notna())
    synthetic = regression(
        "The regression, for the logarithm of the change from five years to one",
        recorded_coefficients(case, "model_updates"),
        design.loc[case.area].to_dict(),
    )
    factor = Chain("The factor from five years to the last of them")
    if pd.isna(row.direct_change):
        factor.start("The regression's figure, since the county has no 1-year estimate to use", synthetic)
    else:
        change = Chain("The survey's change from five years to one")
        change.start("The 1-year estimate", case.row("direct_estimates", placed=True).poor_children)
        change.divide("The 5-year estimate", case.row("direct_five_year", placed=True).poor_children)
        change.then("log", "The logarithm of their ratio").check(row.direct_change)
        blend(factor, synthetic, change, row.direct_weight)
    left = (1 - row.direct_weight) * case.key_figures("model_updates")["model_variance"]
    factor.plus("Half of the variance that is left, so that the factor is a mean", 0.5, left)
    factor.then("exp", "Back from the logarithm").check(row.factor)
    chain.times("The factor from five years to the last of them", factor).check(row.estimate)


def _survey_facts(title: str, row: pd.Series) -> Facts:
    figures = {
        "Poor children": row.poor_children,
        "Standard error": np.sqrt(row.variance),
        "All children": row.children,
        "Responding households": row.get("sample_size"),
    }
    return Facts(f"{title} for {row.period}", figures)


def _county(case: Case) -> tuple[Account, Chain]:
    account, unrounded = shared.smallest_area(case, _update)
    tables = ["direct_estimates", *(["direct_five_year"] if _has_two_periods(case) else [])]
    surveys = [_survey_facts("The survey's own estimate", case.row(table, placed=True)) for table in tables]
    counts = case.frame("predictors").query("geoid == @case.area")
    predictors = Facts(
        "The counts whose logarithms are the predictors", dict(counts[["predictor", "value"]].values)
    )
    children = {
        "The county's own count of children": case.by_area("counties").children[case.area],
        "The denominator": case.by_area("direct_areas").universe[case.area],
    }
    notes = [f"The state's total is explained by asking for the area {state_of(case.area)}."]
    if case.settings.source == "tables":
        notes.append("A direct estimate is the sum of lines 5 to 9 and 19 to 23 of the ACS's table B17001.")
    if _has_two_periods(case):
        notes.append(
            "The model is fitted to the 5-year estimates, and a factor brings its result to the year."
        )
    if case.settings.control_source != "microdata":
        notes.append(
            "The denominator is the county's count of children, scaled to the survey's for its state."
        )
    facts = [*surveys, Facts("Children", children), predictors, *account.facts[1:]]
    return replace(account, facts=facts, notes=[*notes, *account.notes]), shared.rounded(
        case, COUNT, unrounded
    )


def _modelled_state(case: Case, state: str, survey: pd.DataFrame, rates: pd.DataFrame) -> Chain:
    coefficients = recorded_coefficients(case, "model_states")
    synthetic = regression("The regression, for the state's rate", coefficients, rates.loc[state].to_dict())
    variance = case.key_figures("model_states")["model_variance"]
    weight = direct_weight("The weight on the survey", variance, survey.rate_variance[state])
    weight.check(case.by_area("model_states").direct_weight[state])
    chain = blend(Chain(COUNT), synthetic, survey.rate[state], weight)
    return chain.times("The children that the survey finds in the state", survey.children[state])


def _state(case: Case) -> tuple[Account, Chain]:
    """Every state is worked out, since the factor to the nation's total depends on them all."""
    survey = inflated(case.by_area("direct_controls"), case.settings.margin_inflation)
    methods = case.by_area("model_states").method
    rates = pd.DataFrame()
    if (methods == "state_model").any():
        rates = state_predictors(case.table("raw_state_taxes"), case.table("predictors"))
    chains = {}
    for state in methods.index.drop(NATION, errors="ignore"):
        if methods[state] == "state_model":
            chains[state] = _modelled_state(case, state, survey, rates)
        else:
            chains[state] = Chain(COUNT).start("The survey's own estimate", survey.poor_children[state])
    chain = chains[case.area]
    if NATION in methods.index and case.area in NATION_STATES:
        parts = pd.Series({state: chains[state].value for state in sorted(NATION_STATES)})
        total = survey.poor_children.get(NATION, survey.poor_children[parts.index].sum())
        scaled = to_total(chain, case.area, parts, total, "the nation")
        to_whole_units(chain, case.area, scaled, total, "the nation")
    else:
        chain.round("To whole children")
    facts = [_survey_facts("The survey's own estimate", case.row("direct_controls"))]
    return Account(facts=facts, notes=["The state's counties are made to add up to this total."]), chain


def explain(case: Case) -> Account:
    """A county by the model, a state by its own total, and the nation as the sum of the states."""
    if case.level == "county":
        account, count = _county(case)
    elif case.level == "state":
        account, count = _state(case)
    else:
        account, count = Account(), shared.sum_of_parts(case, COUNT)
    chains = {COUNT: count} | shared.rate_chains(case, RATE, count, case.rows.universe.iloc[0])
    respondents = case.by_area("direct_estimates").query("placed").sample_size
    is_hidden = case.area in shared.hidden_areas(case, respondents)
    return replace(account, chains=chains, withheld=TOO_FEW if is_hidden else "")
