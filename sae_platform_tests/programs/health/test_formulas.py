"""The errors of the indirect estimators, against values that are computed here with dense matrices."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar

from sae_platform.estimators.synthetic import composite_weights
from sae_platform.geography import NATION_STATES, regions_of
from sae_platform.programs.health.model import model_estimates
from sae_platform.programs.health.settings import HealthSettings
from sae_platform_tests.one_step import run_step

STATES = pd.Index(sorted(NATION_STATES), name="geoid")
# Which of the four regions each state is in.
REGIONS = pd.get_dummies(STATES.map(regions_of("region")), dtype=float)
SAMPLES = ["rate", *(f"replicate_{number}" for number in range(1, 9))]
MULTIPLIER = 2


def indirect_errors(direct, variance, indirect, groups=None):
    """The indirect rates' MSE, and Prasad and Rao's g3 for a composite, by a search of the likelihood.

    Without ``groups``, which is (areas, groups), the bias that all areas share is a part of the error.
    """
    binomial = indirect * (1 - indirect)
    gaps = (direct - indirect) / np.sqrt(binomial)
    design = np.ones((len(direct), 1)) if groups is None else groups

    def regression(multiple):
        precision = np.diag(1 / (multiple + variance / binomial))
        information = design.T @ precision @ design
        return precision, information, np.linalg.solve(information, design.T @ precision @ gaps)

    def deviance(log_multiple):
        """Li and Lahiri multiply the restricted likelihood by the variance."""
        precision, information, means = regression(np.exp(log_multiple))
        residuals = gaps - design @ means
        determinants = np.linalg.slogdet(information)[1] - np.linalg.slogdet(precision)[1]
        return determinants + residuals @ precision @ residuals - 2 * log_multiple

    multiple = np.exp(minimize_scalar(deviance, bounds=(-14, 0), options={"xatol": 1e-10}).x)
    if groups is None:
        multiple += regression(multiple)[2][0] ** 2
    mse = multiple * binomial
    variance_of_multiple = 2 / np.sum(1 / (multiple + variance / binomial) ** 2)
    slope_of_weight = binomial * variance / (mse + variance) ** 2
    return mse, slope_of_weight**2 * (mse + variance) * variance_of_multiple


@pytest.mark.parametrize("is_grouped", [False, True])
def test_schaibles_weights_and_their_errors(is_grouped):
    random = np.random.default_rng(1)
    indirect = random.uniform(0.08, 0.3, 24)
    variance = random.uniform(0.005, 0.04, 24) ** 2
    direct = indirect + 0.02 + random.normal(0, np.sqrt(variance + 0.02**2))
    groups = np.arange(24) % 3
    if is_grouped:
        blend = composite_weights(direct, variance, indirect, groups)
        mse, g3 = indirect_errors(direct, variance, indirect, np.eye(3)[groups])
    else:
        blend = composite_weights(direct, variance, indirect)
        mse, g3 = indirect_errors(direct, variance, indirect)

    weight = (1 / variance) / (1 / variance + 1 / mse)
    np.testing.assert_allclose(blend.indirect_mse, mse, rtol=1e-5)
    np.testing.assert_allclose(blend.weight, weight, rtol=1e-5)
    np.testing.assert_allclose(blend.mse, weight**2 * variance + (1 - weight) ** 2 * mse + 2 * g3, rtol=1e-5)


class Survey:
    """Made-up states with two classes. Each rate is (areas, samples), with the full sample first."""

    def __init__(self):
        random = np.random.default_rng(2)
        self.people = random.uniform(1e5, 1e6, (len(STATES), 2))
        self.sizes = self.people.sum(axis=1)
        self.class_rates = np.array([[0.08], [0.3]]) + random.normal(0, 0.004, (2, len(SAMPLES)))
        self.synthetic = self.people @ self.class_rates / self.sizes[:, None]
        self.variance = random.uniform(0.005, 0.03, len(STATES)) ** 2
        errors = np.sqrt(self.variance[:, None] / 16) * random.standard_normal(self.synthetic.shape)
        self.direct = self.synthetic + random.normal(0.01, 0.025, (len(STATES), 1)) + errors
        # Each state's share of each region, as (regions, states).
        in_region = REGIONS.to_numpy().T * self.sizes
        self.shares = in_region / in_region.sum(axis=1, keepdims=True)
        # The same with a row for each state, which has the shares of its own region.
        self.own_region = REGIONS.to_numpy() @ self.shares
        ratios = (self.own_region @ self.direct) / (self.own_region @ self.synthetic)
        self.ratio_adjusted = self.synthetic * ratios

    def modelled(self, method, folder):
        states = pd.DataFrame(self.direct, STATES, SAMPLES)
        states = states.assign(variance=self.variance, population=self.sizes)
        regions = pd.DataFrame(self.shares @ self.direct, REGIONS.columns, SAMPLES)
        regions = regions.assign(variance=self.shares**2 @ self.variance, population=self.sizes @ REGIONS)
        direct = pd.concat([states, regions]).assign(records=np.nan, effective_size=np.nan)
        classes = pd.Index(["a", "b"], name="class")
        class_rates = pd.DataFrame(self.class_rates, classes, SAMPLES).assign(is_widened=False)
        tables = run_step(
            model_estimates,
            folder,
            direct_estimates=direct.reset_index(names="geoid"),
            direct_classes=class_rates.reset_index(),
            direct_cells=pd.DataFrame(self.people, STATES, classes).stack().reset_index(name="population"),
            raw_covariates=None,
            settings=HealthSettings(method=method, replicate_multiplier=MULTIPLIER),
        )
        return tables["model_estimates"].set_index("geoid").loc[STATES]


def from_replicates(rates):
    return MULTIPLIER * np.mean((rates[:, 1:] - rates[:, :1]) ** 2, axis=1)


def test_a_synthetic_rate_has_its_bias_and_its_own_sampling_error(tmp_path):
    survey = Survey()
    rows = survey.modelled("synthetic", tmp_path)
    mse, _ = indirect_errors(survey.direct[:, 0], survey.variance, survey.synthetic[:, 0])
    np.testing.assert_allclose(rows.sampling_se**2, from_replicates(survey.synthetic))
    np.testing.assert_allclose(rows.se**2, mse + from_replicates(survey.synthetic), rtol=1e-5)


def test_a_ratio_adjusted_rate_has_at_least_its_regions_sampling_error(tmp_path):
    survey = Survey()
    rows = survey.modelled("ratio_adjusted", tmp_path)
    indirect = survey.ratio_adjusted[:, 0]
    mse, _ = indirect_errors(survey.direct[:, 0], survey.variance, indirect, REGIONS.to_numpy())
    of_region = np.diag(survey.own_region @ np.diag(survey.variance) @ survey.own_region.T)
    of_replicates = from_replicates(survey.ratio_adjusted)
    assert (of_region > of_replicates).any() and (of_region < of_replicates).any()
    np.testing.assert_allclose(rows.estimate, indirect)
    np.testing.assert_allclose(rows.se**2, mse + np.maximum(of_region, of_replicates), rtol=1e-5)


def test_a_composite_counts_the_sample_that_it_shares_with_its_region(tmp_path):
    survey = Survey()
    rows = survey.modelled("composite", tmp_path)
    indirect = survey.ratio_adjusted[:, 0]
    mse, g3 = indirect_errors(survey.direct[:, 0], survey.variance, indirect, REGIONS.to_numpy())
    weight = mse / (mse + survey.variance)
    # How each state's composite moves with each state's sampling error.
    loadings = np.diag(weight) + np.diag(1 - weight) @ survey.own_region
    sampling = np.diag(loadings @ np.diag(survey.variance) @ loadings.T)
    np.testing.assert_allclose(rows.direct_weight, weight, rtol=1e-5)
    np.testing.assert_allclose(rows.se**2, sampling + (1 - weight) ** 2 * mse + 2 * g3, rtol=1e-5)
