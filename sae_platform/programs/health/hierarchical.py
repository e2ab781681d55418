"""The hierarchical Bayes logistic model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.arguments import require_estimable
from sae_platform.estimators.unit_level.finite_population import rate_sampler
from sae_platform.estimators.unit_level.hierarchical import Posterior, convergence, hierarchical_logistic
from sae_platform.geography import NATION, Hierarchy
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .areas import with_their_states
from .classes import terms_of
from .estimates import ESTIMATES, counties_average_to_their_state, covariates_of
from .flags import HealthFlag
from .settings import HealthSettings

# Diagnosing every county would take as long as sampling. These are spread from the largest sample to none.
_WATCHED = 200
POSTERIOR = Contract(
    "model_posterior",
    "One row per coefficient, variance between areas, and rate that is watched. Confidential.",
    ("quantity",),
    (
        Column("quantity", "text", "What is drawn"),
        Column("mean", "number", "Its posterior mean"),
        amount("sd", "Its posterior standard deviation", optional=False),
        amount("rhat", "The rank-normalised split R-hat", optional=False),
        amount("effective_draws", "The bulk effective sample size", optional=False),
    ),
    confidential=True,
)


@check(blocking=True)
def chains_agree(model_posterior: Table, settings: HealthSettings) -> Iterator[str]:
    """R-hat is at most max_rhat for every quantity. If not, raise health.hierarchical.thin."""
    rows = model_posterior.frame().sort_values("rhat", ascending=False)
    for row in rows[rows.rhat > settings.hierarchical.max_rhat].to_dict("records"):
        yield f"{row['quantity']} has {row['rhat']:.3f}"


@check(blocking=True)
def enough_effective_draws(model_posterior: Table, settings: HealthSettings) -> Iterator[str]:
    """Every quantity has min_effective_draws. If not, raise health.hierarchical.thin or draws."""
    rows = model_posterior.frame().sort_values("effective_draws")
    for row in rows[rows.effective_draws < settings.hierarchical.min_effective_draws].to_dict("records"):
        yield f"{row['quantity']} has {row['effective_draws']:.0f}"


def _summary(draws: np.ndarray, names: list[str]) -> pd.DataFrame:
    """The rows of ``model_posterior`` for some quantities, whose draws are (chains, draws, quantities)."""
    rows = pd.DataFrame({"quantity": names, "mean": draws.mean(axis=(0, 1)), "sd": draws.std(axis=(0, 1))})
    # An area that is wholly in the sample has the same figure in every draw, and so has nothing to diagnose.
    moves = np.ptp(draws, axis=(0, 1)) > 0
    rhat = np.ones(len(names))
    effective_draws = np.full(len(names), float(draws[..., 0].size))
    rhat[moves], effective_draws[moves] = convergence(draws[..., moves])
    return rows.assign(rhat=rhat, effective_draws=effective_draws)


def _parameters(
    posterior: Posterior, terms: pd.Index, varies: np.ndarray, covariates: pd.Index
) -> pd.DataFrame:
    """The rows of ``model_posterior`` for the coefficients, and for the variances between areas."""
    # The covariates predict only the terms that vary. Any other term has just a constant.
    is_fitted = varies[:, None] | (np.arange(len(covariates)) == 0)
    names = [f"{terms[term]}: {covariates[covariate]}" for term, covariate in np.argwhere(is_fitted)]
    coefficients = _summary(posterior.coefficients[..., is_fitted], names)
    variances = np.diagonal(posterior.covariance, axis1=2, axis2=3)
    return pd.concat([coefficients, _summary(variances, [f"variance of {name}" for name in terms[varies]])])


def _shares(areas: pd.Index, direct: pd.DataFrame) -> pd.DataFrame:
    """Each area's share of the persons of its state and of the nation, as (areas, larger areas).

    The draws are averaged by a product with this matrix, since they are far too many to sum as a table.
    """
    members = Hierarchy.of_states(areas, has_nation=NATION in direct.index).members
    members = members.assign(persons=members.geoid.map(direct.population))
    persons = members.pivot(index="geoid", columns="larger", values="persons").reindex(areas).fillna(0)
    return persons / persons.sum()


def _watched(records: pd.DataFrame, larger_areas: pd.Index) -> pd.Index:
    """The areas whose rates are diagnosed: an even spread of the smallest ones, and all the larger ones."""
    by_sample = records.sum(axis=1).sort_values(ascending=False, kind="stable").index
    return by_sample[:: 1 + len(by_sample) // _WATCHED].append(larger_areas)


@table_asset(
    ESTIMATES,
    POSTERIOR,
    when=lambda settings: settings.method == "hierarchical",
    checks=[counties_average_to_their_state, chains_agree, enough_effective_draws],
)
def model_estimates(
    direct_estimates: Table, direct_cells: Table, raw_covariates: Table, settings: HealthSettings
) -> Output:
    """Draws each area's coefficients, and from them the outcomes of everyone who was not sampled."""
    sampler = settings.hierarchical
    direct = direct_estimates.by_area()
    cells = direct_cells.frame()
    people = cells.pivot(index="geoid", columns="class", values="population")
    records = cells.pivot(index="geoid", columns="class", values="records")
    cases = cells.pivot(index="geoid", columns="class", values="cases")
    terms = terms_of(people.columns, settings.classes, splines=sampler.terms == "age_splines")
    # The intercept, which is the first term, always varies by area.
    varies = (np.arange(len(terms.columns)) == 0) | (sampler.varying == "all")
    covariates = covariates_of(raw_covariates, people.index, settings)
    covariates.insert(0, "constant", 1.0)
    require_estimable(covariates.to_numpy(), list(covariates.columns), 0, "the hierarchical model")
    posterior = hierarchical_logistic(
        cases.to_numpy(),
        records.to_numpy(),
        terms.to_numpy(),
        varies,
        covariates.to_numpy(),
        rate_sampler(cases.to_numpy(), records.to_numpy(), people.to_numpy()),
        chains=sampler.chains,
        draws=sampler.draws,
        thin=sampler.thin,
        seed=sampler.seed,
    )

    shares = _shares(people.index, direct)
    areas = people.index.append(shares.columns)
    draws = np.concatenate([posterior.summaries, posterior.summaries @ shares.to_numpy(dtype=float)], axis=2)
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    has_unsampled_class = people.loc[:, ~records.any()].any(axis=1)
    raised = {
        HealthFlag.NO_SAMPLE: direct.rate[areas].isna().to_numpy(),
        HealthFlag.WIDENED_CLASS: with_their_states(areas, has_unsampled_class),
    }
    rows = pd.DataFrame(
        {
            "geoid": areas,
            "population": direct.population[areas].to_numpy(),
            "estimate": draws.mean(axis=(0, 1)),
            "se": draws.std(axis=(0, 1)),
            "lower": lower,
            "upper": upper,
            "method": settings.method,
            "flags": raise_flags(raised),
        }
    )

    parameters = _parameters(posterior, terms.columns, varies, covariates.columns)
    watched = _watched(records, shares.columns)
    rates = _summary(draws[..., areas.get_indexer(watched)], [f"rate of {area}" for area in watched])
    summary = pd.concat([parameters, rates])
    figures = {
        "highest R-hat": summary.rhat.max(),
        "least effective draws": round(summary.effective_draws.min()),
        **dict(zip(parameters.quantity, parameters["mean"], strict=True)),
    }
    note = "The covariance between areas has a weak proper prior. The paper's flat one can be improper."
    return Output([rows.reindex(columns=ESTIMATES.names), summary], [note], figures)
