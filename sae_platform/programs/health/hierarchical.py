"""The hierarchical Bayes logistic model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.arguments import require_estimable
from sae_platform.estimators.unit_level.hierarchical import convergence, hierarchical_logistic
from sae_platform.geography import NATION, NATION_STATES
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .classes import terms_of
from .estimates import ESTIMATES, anywhere, counties_average_to_their_state, covariates_of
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
    yield from (
        f"{row.quantity} has {row.rhat:.3f}"
        for row in rows[rows.rhat > settings.hierarchical.max_rhat].itertuples()
    )


@check(blocking=True)
def enough_effective_draws(model_posterior: Table, settings: HealthSettings) -> Iterator[str]:
    """Every quantity has min_effective_draws. If not, raise health.hierarchical.thin or draws."""
    rows = model_posterior.frame().sort_values("effective_draws")
    for row in rows[rows.effective_draws < settings.hierarchical.min_effective_draws].itertuples():
        yield f"{row.quantity} has {row.effective_draws:.0f}"


def _summary(draws: np.ndarray, names: list[str]) -> pd.DataFrame:
    """An area that is wholly in the sample has the same figure in every draw."""
    moves = np.ptp(draws, axis=(0, 1)) > 0
    rhat, size = np.ones(len(names)), np.full(len(names), float(draws[..., 0].size))
    rhat[moves], size[moves] = convergence(draws[..., moves])
    return pd.DataFrame(
        {
            "quantity": names,
            "mean": draws.mean(axis=(0, 1)),
            "sd": draws.std(axis=(0, 1)),
            "rhat": rhat,
            "effective_draws": size,
        }
    )


@table_asset(
    ESTIMATES, POSTERIOR, checks=[counties_average_to_their_state, chains_agree, enough_effective_draws]
)
def model_estimates(
    direct_estimates: Table, direct_cells: Table, raw_covariates: Table, settings: HealthSettings
) -> Output:
    """Draws each area's coefficients, and from them the outcomes of everyone who was not sampled."""
    chosen, direct, cells = (
        settings.hierarchical,
        direct_estimates.by_area(),
        direct_cells.frame().pivot(index="geoid", columns="class"),
    )
    areas, terms = (
        cells.index,
        terms_of(cells.population.columns, settings.classes, chosen.terms == "age_splines"),
    )
    covariates = covariates_of(raw_covariates, areas, settings)
    covariates.insert(0, "constant", 1.0)
    require_estimable(covariates.to_numpy(), list(covariates), 0, "the hierarchical model")
    cases, records = cells.cases.to_numpy(), cells.records.to_numpy()
    others = (cells.population.to_numpy() - records).clip(0)
    people, known = (others + records).sum(axis=1), cases.sum(axis=1)

    def rates(chances: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """The unsampled persons' own chance variation is drawn as normal."""
        expected = others * chances
        drawn = random.normal(expected.sum(axis=1), np.sqrt((expected * (1 - chances)).sum(axis=1)))
        return np.asarray((known + drawn.clip(0, others.sum(axis=1))) / people)

    varying = (np.arange(terms.shape[1]) == 0) | (chosen.varying == "all")
    posterior = hierarchical_logistic(
        cases,
        records,
        terms.to_numpy(),
        varying,
        covariates.to_numpy(),
        rates,
        chains=chosen.chains,
        draws=chosen.draws,
        thin=chosen.thin,
        seed=chosen.seed,
    )
    larger = {state: areas.str[:2] == state for state in areas.str[:2].unique() if state not in areas}
    larger |= {NATION: areas.str[:2].isin(NATION_STATES)} if NATION in direct.index else {}
    weights = np.array(list(larger.values())).reshape(-1, len(areas)) * direct.population[areas].to_numpy()
    draws = np.concatenate(
        [posterior.summaries, posterior.summaries @ (weights.T / weights.sum(axis=1))], axis=2
    )
    geoids = areas.append(pd.Index(list(larger), dtype=str))
    by_sample = np.argsort(-records.sum(axis=1), kind="stable")
    watched = np.r_[by_sample[:: 1 + len(areas) // _WATCHED], len(areas) : len(geoids)]
    found = _summary(draws[..., watched], [f"rate of {geoid}" for geoid in geoids[watched]])
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    rows = pd.DataFrame(
        {
            "geoid": geoids,
            "estimate": draws.mean(axis=(0, 1)),
            "se": draws.std(axis=(0, 1)),
            "lower": lower,
            "upper": upper,
            "method": settings.method,
        }
    )
    rows = rows.assign(
        population=direct.population[geoids].to_numpy(),
        flags=join_flags(
            None,
            no_sample=direct.rate[geoids].isna(),
            widened_class=anywhere(geoids, cells.population.loc[:, ~records.any(axis=0)].any(axis=1)),
        ),
    )
    free = varying[:, None] | (np.arange(covariates.shape[1]) == 0)
    parts = [
        _summary(
            posterior.coefficients[..., free],
            [f"{terms.columns[i]}: {covariates.columns[j]}" for i, j in np.argwhere(free)],
        ),
        _summary(
            np.einsum("cdkk->cdk", posterior.covariance),
            [f"variance of {name}" for name in terms.columns[varying]],
        ),
    ]
    summary = pd.concat([*parts, found])
    figures = {
        "highest R-hat": summary.rhat.max(),
        "least effective draws": round(summary.effective_draws.min()),
    }
    note = "The covariance between areas has a weak proper prior. The paper's flat one can be improper."
    return Output(
        [rows.reindex(columns=ESTIMATES.names), summary],
        [note],
        figures | pd.concat(parts).set_index("quantity")["mean"].to_dict(),
    )
