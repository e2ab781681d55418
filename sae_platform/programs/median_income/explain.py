"""How one state's medians and limits were made."""

import numpy as np
import pandas as pd

from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.estimators.survey.medians import family_share
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.steps.explaining import blend, direct_weight, regression

from .direct import RESPONSES
from .model import carried_covariance
from .recent import grown_surveys
from .settings import COMBINED

_FAMILIES = {"four": "families of four", "combined": "families of three and five"}


def _recent_base(case: Case, response: str) -> Chain:
    """The mean of the recent surveys, with each grown to the last of their years."""
    surveys = grown_surveys(case.frame("raw_recent"), case.frame("raw_accounts"))
    surveys = surveys[surveys.geoid == case.area]
    chain = Chain(f"The mean of the recent surveys, for {_FAMILIES[response]}").start("Nothing", 0)
    for size, share in ({4: 1.0} if response == "four" else COMBINED).items():
        years = surveys[surveys["size"] == size]
        for year, median, growth in zip(years.income_year, years["median"], years.growth, strict=True):
            label = f"The weight of {year}'s median for {size}, times that median and its growth"
            chain.plus(label, share / len(years), median, growth)
    return chain.check(case.row("direct_estimates")[f"{response}_base"])


def _regression(case: Case, fit: pd.Series, response: str) -> Chain:
    row = case.row("direct_estimates")
    grown = Chain(f"The base median for {_FAMILIES[response]}, grown")
    base = _recent_base(case, response) if row.method == "recent" else row[f"{response}_base"]
    grown.start("The base year's median", base)
    grown.times("Per capita income, over that of the base year", row.growth)
    coefficients = {
        str(term).removeprefix(f"{response} "): value
        for term, value in fit.items()
        if str(term).startswith(f"{response} ")
    }
    values: dict[str, Chain | float] = {"grown_base": grown}
    if "base" in coefficients:
        values["base"] = base
    return regression(f"The regression, for {_FAMILIES[response]}", coefficients, values)


def _bivariate(case: Case, chain: Chain, fit: pd.Series, synthetic: Chain) -> None:
    """The weights are the first row of ``A (A + V)^-1``, over the medians that the survey has."""
    row = case.row("direct_estimates")
    between = fit["covariance"]
    model = np.array([[fit["four variance"], between], [between, fit["combined variance"]]])
    model += carried_covariance(case.frame("direct_estimates"), case.area, case.settings)
    se = np.sqrt([row[f"{name}_variance"] for name in RESPONSES])
    correlation = case.settings.sampling_correlation
    sampling = np.outer(se, se) * np.array([[1, correlation], [correlation, 1]])
    seen = np.flatnonzero([pd.notna(row[name]) for name in RESPONSES])
    weights = np.linalg.solve((model + sampling)[np.ix_(seen, seen)], model[seen, 0])
    chain.start("The regression's figure", synthetic)
    for place, weight in zip(seen, weights, strict=True):
        name = RESPONSES[place]
        gap = Chain(f"The survey's gap from the regression, for {_FAMILIES[name]}")
        gap.start("The survey's median", row[name])
        gap.minus("The regression's figure", synthetic if name == "four" else _regression(case, fit, name))
        chain.plus(f"The weight of the gap for {_FAMILIES[name]}, times that gap", weight, gap)
    if row.method == "recent" and pd.notna(row.four):
        margin = MARGIN_FACTOR * se[0]
        chain.within("Held within the survey's margin of error", row.four - margin, row.four + margin)


def _limited(case: Case, chain: Chain, fit: pd.Series, synthetic: Chain) -> None:
    row = case.row("direct_estimates")
    if pd.isna(row.four):
        chain.start("The regression's figure, since the survey has no median", synthetic)
        return
    carried = carried_covariance(case.frame("direct_estimates"), case.area, case.settings)[0, 0]
    weight = direct_weight("The weight on the survey", fit["four variance"], row.four_variance, carried)
    se = np.sqrt(row.four_variance)
    blend(chain, synthetic, row.four, weight)
    chain.within("Held within one standard error of the survey", row.four - se, row.four + se)


def explain(case: Case) -> Account:
    """The median for four by the model, and every other measure as a multiple of it."""
    settings = case.settings
    survey = case.row("direct_estimates")
    model = case.row("model_estimates")
    fit = case.frame("model_fits").set_index("term").value
    synthetic = _regression(case, fit, "four").check(model.synthetic)
    four = Chain("median_income_4")
    (_limited if settings.method == "limited" else _bivariate)(case, four, fit, synthetic)
    four.check(model.estimate).round("To whole dollars")

    chains = {"median_income_4": four}
    for size in range(1, settings.largest_family + 1):
        for kind, share in {"median_income": 1, "eligibility_limit": settings.eligibility_share}.items():
            chain = Chain(f"{kind}_{size}").start("The median for families of four", four)
            if kind == "median_income":
                chain.times(f"The schedule's share for a family of {size}", family_share(size))
            else:
                chain.times(f"The limit's share, times the schedule's for {size}", share, family_share(size))
            chains.setdefault(chain.title, chain.round("To whole dollars"))
    medians = {}
    for name, families in _FAMILIES.items():
        medians[f"Median for {families}"] = survey[name]
        medians[f"Standard error for {families}"] = np.sqrt(survey[f"{name}_variance"])
    in_short = {
        "The survey's median for families of four": survey.four,
        "The regression's": model.synthetic,
        "The blend that is published": four.value,
    }
    return Account(chains, in_short, [Facts("The survey", medians)])
