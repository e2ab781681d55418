"""The synthetic estimator, its adjustments, Woodruff's estimator and the composite.

Indirect rates are kept as (areas, samples): the full sample's, as ``rate``, and then each replicate's.
"""

import numpy as np
import pandas as pd

from sae_platform.estimators.synthetic import regression_adjustment, synthetic
from sae_platform.geography import NATION, Hierarchy, is_county, state_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.controls import control
from sae_platform.steps.flags import raise_flags
from sae_platform.steps.intervals import with_interval
from sae_platform.warehouse import Table

from .areas import region_of, weighted_means, with_their_states
from .estimates import ESTIMATES, counties_average_to_their_state, covariates_of
from .flags import HealthFlag
from .levels import estimate_level, steady_variance
from .selected_counties import common_factor, estimate_all
from .settings import HealthSettings
from .survey import samples_of

# The methods that do not scale the synthetic rates to the regions' direct ones.
UNADJUSTED = ("synthetic", "nearly_unbiased", "woodruff")
# A line through a few regions can run wild in a county.
_MOST_FACTOR = 3


def _adjustments(
    plain: pd.DataFrame, direct: pd.DataFrame, raw_covariates: Table, settings: HealthSettings
) -> tuple[pd.DataFrame, dict[HealthFlag, pd.Series]]:
    """The factors on the smallest areas' plain synthetic rates, and the areas that are flagged."""
    if settings.method in UNADJUSTED:
        return pd.DataFrame(1.0, plain.index, plain.columns), {}
    areas = plain.index
    regions = Hierarchy.of_groups(areas, region_of(areas, settings))
    expected = weighted_means(plain, direct.population, regions)
    # Published tables give no number of records, and are never too small.
    is_too_small = direct.records < settings.min_records
    observed = samples_of(direct[~is_too_small & (direct.rate > 0)], "rate").reindex(expected.index)
    biases = observed / expected.where(expected > 0) - 1
    if settings.method == "regression_adjusted":
        covariates = covariates_of(raw_covariates, areas, settings)
        of_regions = weighted_means(covariates, direct.population, regions)
        factors = 1 + regression_adjustment(biases.to_numpy(), of_regions.to_numpy(), covariates.to_numpy())
        held = factors.clip(1 / _MOST_FACTOR, _MOST_FACTOR)
        is_held = pd.Series(held[:, 0] != factors[:, 0], areas)
        return pd.DataFrame(held, areas, plain.columns), {HealthFlag.BOUNDED_ADJUSTMENT: is_held}
    area_biases = biases.loc[region_of(areas, settings)].set_axis(areas)
    return 1 + area_biases.fillna(0), {HealthFlag.UNADJUSTED: area_biases.rate.isna()}


def _plain(people: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """The smallest areas' synthetic rates."""
    rates = samples_of(classes, "rate")
    return pd.DataFrame(synthetic(people.to_numpy(), rates.to_numpy()), people.index, rates.columns)


def indirect_rates(
    people: pd.DataFrame,
    classes: pd.DataFrame,
    direct: pd.DataFrame,
    covariates: Table,
    settings: HealthSettings,
) -> tuple[pd.Series, pd.Series]:
    """The smallest areas' indirect rates in the full sample, and the factors on their synthetic ones."""
    plain = _plain(people, classes)
    if settings.source == "brfss":
        factor, _ = common_factor(plain.rate, direct)
        return plain.rate * factor, pd.Series(factor, plain.index)
    factors, _ = _adjustments(plain, direct, covariates, settings)
    return plain.rate * factors.rate, factors.rate


def _states(indirect: pd.DataFrame, direct: pd.DataFrame, settings: HealthSettings) -> pd.DataFrame:
    """The states' rows, from their indirect rates."""
    regions = region_of(indirect.index, settings)
    larger = pd.DataFrame({"area": regions, "variance": 0.0, "weight": 0.0}, indirect.index)
    if settings.method not in UNADJUSTED:
        of_region = direct.loc[regions].set_axis(indirect.index)
        variance = np.fmax(of_region.variance, steady_variance(of_region, indirect.rate))
        larger["variance"] = np.nan_to_num(variance)
        larger["weight"] = direct.population[indirect.index] / of_region.population
    return estimate_level(indirect, direct, larger, settings)


def _counties(
    indirect: pd.DataFrame,
    indirect_of_states: pd.Series,
    states: pd.DataFrame,
    direct: pd.DataFrame,
    settings: HealthSettings,
) -> pd.DataFrame:
    """The counties' rows. They start from their state's final rate in ``states``, and are held to it."""
    state = state_of(indirect.index)
    persons = direct.population[indirect.index].to_numpy()
    factors = (states.estimate / indirect_of_states.where(indirect_of_states > 0)).fillna(1)
    # Woodruff's rate rests wholly on the state's own sample, and a purely indirect rate not at all.
    direct_weight = states.direct_weight.fillna(0).mask(states.method == "woodruff", 1)
    larger = pd.DataFrame(
        {
            "area": state,
            "variance": states.mse.where(direct_weight > 0).fillna(0)[state].to_numpy(),
            "weight": persons * (direct_weight / direct.population)[state].to_numpy(),
        },
        indirect.index,
    )
    rows = estimate_level(indirect.mul(factors[state].to_numpy(), axis=0), direct, larger, settings)
    # A rate of exactly 0 could not be scaled.
    rates = rows.estimate.clip(lower=1e-12)
    held = control(rates, states.estimate * direct.population, state, weights=persons, bounds=(0, 1)).estimate
    return rows.assign(estimate=held, mse=rows.mse + (held - rows.estimate) ** 2)


def _nation(states: pd.DataFrame, direct: pd.DataFrame) -> pd.DataFrame:
    """The nation's row. Its error is the survey's, with the square of its gap from the survey."""
    hierarchy = Hierarchy.of_states(states.index, has_nation=True)
    nation = weighted_means(states[["estimate"]], direct.population, hierarchy)
    mse = direct.variance[NATION] + (nation.estimate - direct.rate[NATION]) ** 2
    return nation.assign(mse=mse, method="sum", flags="")


def _from_the_top(indirect: pd.DataFrame, direct: pd.DataFrame, settings: HealthSettings) -> pd.DataFrame:
    """Every area's row. The states are estimated first, and their counties are held to them."""
    areas = indirect.index
    of_states = weighted_means(indirect, direct.population, Hierarchy.of_groups(areas, state_of(areas)))
    states = _states(of_states, direct, settings)
    levels = [states]
    if is_county(areas).any():
        levels.append(_counties(indirect[is_county(areas)], of_states.rate, states, direct, settings))
    if NATION in direct.index:
        levels.append(_nation(states, direct))
    return pd.concat(levels)


@table_asset(
    ESTIMATES,
    when=lambda settings: settings.method != "hierarchical",
    checks=[counties_average_to_their_state],
)
def model_estimates(
    direct_estimates: Table,
    direct_classes: Table,
    direct_cells: Table,
    raw_covariates: Table,
    settings: HealthSettings,
) -> Output:
    """Weights the classes' rates by each area's own population, and adjusts that as the method says."""
    direct = direct_estimates.by_area()
    classes = direct_classes.frame().set_index("class")
    people = direct_cells.frame().pivot(index="geoid", columns="class", values="population")[classes.index]
    areas = people.index
    plain = _plain(people, classes)
    # With given class rates there is no survey, and so no area lacks a sample more than another does.
    is_unsampled = direct.rate.isna() & bool(direct.rate.notna().any())
    marked: dict[HealthFlag, pd.Series] = {}
    if settings.source == "brfss":
        larger_areas = Hierarchy.of_states(areas, has_nation=NATION in direct.index)
        rows = estimate_all(plain.rate, direct, settings, larger_areas)
        is_unsampled &= direct.index.isin(areas)
    else:
        factors, marked = _adjustments(plain, direct, raw_covariates, settings)
        rows = _from_the_top(plain * factors, direct, settings)

    has_widened_class = people.loc[:, classes.is_widened].any(axis=1)
    raised = {
        HealthFlag.NO_SAMPLE: is_unsampled[rows.index].to_numpy(),
        HealthFlag.WIDENED_CLASS: with_their_states(rows.index, has_widened_class),
    }
    raised |= {flag: with_their_states(rows.index, is_marked) for flag, is_marked in marked.items()}
    rows = rows.assign(
        population=direct.population, se=np.sqrt(rows.mse), flags=raise_flags(raised, after=rows["flags"])
    )
    return Output([with_interval(rows, "arcsine").reset_index(names="geoid")[ESTIMATES.names]])
