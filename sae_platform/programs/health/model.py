"""The synthetic estimator, its adjustments, Woodruff's estimator and the composite."""

import numpy as np
import pandas as pd

from sae_platform.estimators import EstimationError, benchmark, replicate_variance
from sae_platform.estimators import synthetic as family
from sae_platform.estimators.area_level.scales import interval
from sae_platform.geography import NATION, NATION_STATES, regions_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Table

from .direct import samples_of
from .estimates import ESTIMATES, anywhere, counties_average_to_their_state, covariates_of
from .settings import HealthSettings

_UNADJUSTED = ("synthetic", "nearly_unbiased", "woodruff")
# A line through a few regions can run wild in a county.
_MOST_FACTOR = 3


def _means(values: pd.DataFrame, sizes: pd.Series, groups: pd.Index) -> pd.DataFrame:
    return values.mul(sizes, axis=0).groupby(groups).sum().div(sizes.groupby(groups).sum(), axis=0)


def _adjusted(
    plain: pd.DataFrame, direct: pd.DataFrame, covariates: Table, settings: HealthSettings
) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The smallest areas' indirect rates in each sample, and flags for them."""
    sizes, region = direct.population[plain.index], plain.index.str[:2].map(regions_of(settings.regions))
    if settings.method in _UNADJUSTED:
        return plain, {}
    means, usable = (
        _means(plain, sizes, region),
        ~(direct.records < settings.min_records) & (direct.rate > 0),
    )
    biases = samples_of(direct[usable], "rate").reindex(means.index) / means.where(means > 0) - 1
    if settings.method == "regression_adjusted":
        x = covariates_of(covariates, plain.index, settings)
        factors = 1 + family.regression_adjustment(
            biases.to_numpy(), _means(x, sizes, region).to_numpy(), x.to_numpy()
        )
        held = factors.clip(1 / _MOST_FACTOR, _MOST_FACTOR)
        return plain * held, {"bounded_adjustment": pd.Series(held[:, 0] != factors[:, 0], plain.index)}
    own = biases.loc[region].set_axis(plain.index)
    return plain * (1 + own.fillna(0)), {"unadjusted": own.rate.isna()}


def _steady_variance(direct: pd.DataFrame, indirect: pd.Series) -> pd.Series:
    """A small sample's own variance follows its rate, and is zero if nobody has the outcome.

    It is replaced by the binomial one at the indirect rate, times the areas' pooled design effect. A variance
    that is zero by chance counts toward that. One that must be, because the sample is one cluster, does not.
    """
    if direct.effective_size.isna().all():
        return direct.variance
    usable = direct[(direct.effective_size > 2) & ~direct.is_one_cluster]
    binomial = (usable.rate * (1 - usable.rate)).sum()
    effect = max((usable.variance * (usable.effective_size - 1)).sum() / binomial, 1) if binomial else 1
    return effect * (indirect * (1 - indirect)).clip(lower=1e-6) / direct.effective_size


def _level(
    indirect: pd.DataFrame, direct: pd.DataFrame, above: pd.DataFrame, settings: HealthSettings
) -> pd.DataFrame:
    """States, or counties, from their indirect rates in each sample.

    A rate that was scaled to a larger area has that area's sampling error, which the direct rates share and
    so cannot show. ``above`` has that ``area``, its ``variance``, and each area's ``weight`` in it.
    """
    direct, rate, method = direct.loc[indirect.index], indirect.rate.clip(0, 1), settings.method
    rows = pd.DataFrame({"estimate": rate, "mse": np.nan, "direct_weight": np.nan, "sampling_se": np.nan})
    rows["method"] = {"composite": "ratio_adjusted", "woodruff": "synthetic"}.get(method, method)
    if indirect.shape[1] > 2:
        rows["sampling_se"] = np.sqrt(
            replicate_variance(indirect.rate, indirect.iloc[:, 1:], multiplier=settings.replicate_multiplier)
        )
    variance = _steady_variance(direct, rate)
    groups = pd.factorize(above.area)[0] if above.weight.any() else None
    try:
        blend = family.composite_weights(direct.rate.to_numpy(), variance.to_numpy(), rate.to_numpy(), groups)
    except EstimationError:
        return rows.assign(flags="no_error_estimate")
    rows["mse"] = blend.indirect_mse + np.fmax(above.variance, rows.sampling_se**2)
    if method == "composite":
        rest, covariance = 1 - blend.weight, (above.weight * variance).fillna(0)
        mse = blend.mse + rest**2 * above.variance + 2 * blend.weight * rest * covariance
        estimate = rate + blend.weight * (direct.rate - rate).fillna(0)
        rows = rows.assign(
            estimate=estimate,
            mse=mse,
            direct_weight=blend.weight,
            method=rows.method.mask(direct.rate.notna(), method),
        )
    elif method == "woodruff":
        own, gain = (
            direct.records >= settings.min_records,
            direct.woodruff_variance.sum() / max(direct.variance.sum(), 1e-300),
        )
        found = {"estimate": direct.woodruff.clip(0, 1), "mse": variance * (gain or 1), "method": method}
        rows.loc[own, list(found)] = pd.DataFrame(found)[own]
    rows["sampling_se"] = rows.sampling_se.mask(rows.method.isin(["composite", "woodruff"]))
    return rows.assign(flags="")


def _counties(
    indirect: pd.DataFrame,
    before: pd.DataFrame,
    states: pd.DataFrame,
    direct: pd.DataFrame,
    settings: HealthSettings,
) -> pd.DataFrame:
    """Counties start from their state's final rate, and are held to it."""
    state, sizes = indirect.index.str[:2], direct.population[indirect.index]
    shift = (states.estimate / before.rate.where(before.rate > 0)).fillna(1)[state].to_numpy()
    own = states.direct_weight.fillna(states.method.eq("woodruff").astype(float))
    above = {
        "variance": (states.mse * (own > 0)).fillna(0)[state].to_numpy(),
        "weight": sizes * (own / direct.population)[state].to_numpy(),
    }
    rows = _level(indirect.mul(shift, axis=0), direct, pd.DataFrame(above).assign(area=state), settings)
    totals = (states.estimate * direct.population[states.index])[state.unique()].to_dict()
    moved = benchmark(rows.estimate.clip(lower=1e-12), totals, state, weights=sizes, bounds=(0, 1)).estimate
    return rows.assign(estimate=moved, mse=rows.mse + (moved - rows.estimate) ** 2)


def _regions(states: pd.Series, direct: pd.DataFrame, settings: HealthSettings) -> pd.DataFrame:
    """For each state, its region's sampling variance and its weight in that region."""
    region = direct.loc[states.index.map(regions_of(settings.regions))].set_axis(states.index)
    variance = np.fmax(region.variance, _steady_variance(region, states)).fillna(0)
    above = pd.DataFrame(
        {"variance": variance, "weight": direct.population[states.index] / region.population}
    )
    return (above * (settings.method not in _UNADJUSTED)).assign(
        area=states.index.map(regions_of(settings.regions))
    )


@table_asset(ESTIMATES, checks=[counties_average_to_their_state])
def model_estimates(
    direct_estimates: Table,
    direct_classes: Table,
    direct_cells: Table,
    raw_covariates: Table,
    settings: HealthSettings,
) -> Output:
    """Weights the classes' rates by each area's own population, and adjusts that as the method says."""
    direct, classes = direct_estimates.by_area(), direct_classes.frame().set_index("class")
    people = direct_cells.frame().pivot(index="geoid", columns="class", values="population")[classes.index]
    rates, sizes = samples_of(classes, "rate"), people.sum(axis=1)
    plain = pd.DataFrame(family.synthetic(people.to_numpy(), rates.to_numpy()), people.index, rates.columns)
    indirect, raised = _adjusted(plain, direct, raw_covariates, settings)
    before = _means(indirect, sizes, people.index.str[:2])
    states = _level(before, direct, _regions(before.rate, direct, settings), settings)
    counties = indirect[indirect.index.str.len() == 5]
    parts = [states, *([_counties(counties, before, states, direct, settings)] if len(counties) else [])]
    if NATION in direct.index:
        within = states[states.index.isin(NATION_STATES)]
        rate = np.average(within.estimate, weights=direct.population[within.index])
        mse = direct.variance[NATION] + (rate - direct.rate[NATION]) ** 2
        parts.append(pd.DataFrame({"estimate": rate, "mse": mse, "method": "sum", "flags": ""}, [NATION]))
    rows = pd.concat(parts).astype({"estimate": float, "mse": float})

    lower, upper = interval(rows.estimate.to_numpy(), rows.mse.to_numpy(), "arcsine")
    flags = join_flags(
        rows["flags"],
        no_sample=direct.rate[rows.index].isna() & direct.rate.notna().any(),
        widened_class=anywhere(rows.index, people.loc[:, classes.is_widened].any(axis=1)),
        **{name: anywhere(rows.index, marked) for name, marked in raised.items()},
    )
    rows = rows.assign(
        population=direct.population, se=np.sqrt(rows.mse), lower=lower, upper=upper, flags=flags
    )
    return Output([rows.rename_axis("geoid").reset_index()[ESTIMATES.names]])
