"""The medians' variances and the bivariate model, against values that are computed here in another way."""

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag

from sae_platform.geography import NATION_STATES, Geography
from sae_platform.programs.median_income.direct import direct_estimates
from sae_platform.programs.median_income.model import model_estimates
from sae_platform.programs.median_income.settings import MedianIncomeSettings
from sae_platform_tests.one_step import run_step

SIZES = [3, 4, 5]
# The combined median's weights on the medians of those sizes.
COMBINATION = np.array([0.75, 0, 0.25])
BASE_SE = np.array([700.0, 400.0, 1900.0])


def one_state(folder, settings, **survey):
    """Maine's direct estimates, from a survey and a base that has sampling error."""
    base = {"size": SIZES, "median": [40e3, 50e3, 45e3], "margin": 1.645 * BASE_SE}
    tables = run_step(
        direct_estimates,
        folder,
        raw_base=pd.DataFrame(base).assign(geoid="23", income_year=2010, is_survey=True),
        raw_accounts=pd.DataFrame({"geoid": "23", "income_year": [2010, 2020], "per_capita_income": [4, 5]}),
        settings=settings,
        geography=Geography(2020, states=frozenset({"23"})),
        **survey,
    )
    return tables["direct_estimates"].iloc[0]


def test_the_combined_median_varies_as_it_does_in_repeated_samples(tmp_path):
    medians = np.array([50e3, 62e3, 58e3])
    se = np.array([1000.0, 1500.0, 4000.0])
    published = pd.DataFrame({"geoid": "23", "size": SIZES, "median": medians, "margin": 1.645 * se})
    state = one_state(tmp_path, MedianIncomeSettings(), raw_acs=published)

    errors = np.random.default_rng(1).standard_normal((200_000, 3))
    assert state.combined == pytest.approx(medians @ COMBINATION)
    assert state.combined_variance == pytest.approx(np.var(errors * se @ COMBINATION), rel=0.01)
    assert state.combined_base_variance == pytest.approx(np.var(errors * BASE_SE @ COMBINATION), rel=0.01)
    assert state.four_variance == pytest.approx(1500**2)
    assert state.four_base_variance == pytest.approx(400**2)


def woodruff(cells, replicates, multiplier):
    """The median and its variance, from a list that has each class's income once for each unit of weight."""

    def share_below(income, weight="weight"):
        return np.mean(np.repeat(cells.income, cells[weight]) < income)

    edges = np.arange(0, 102_500, 2500)
    median = np.interp(0.5, [share_below(edge) for edge in edges], edges)
    nearest_edge = edges[np.abs(edges - median).argmin()]
    squares = [(share_below(nearest_edge, name) - share_below(nearest_edge)) ** 2 for name in replicates]
    class_start = edges[edges < median].max()
    density = (share_below(class_start + 7500) - share_below(class_start - 10_000)) / 17_500
    return median, multiplier * np.mean(squares) / density**2


def test_woodruffs_variance_uses_each_replicates_own_weights(tmp_path):
    random = np.random.default_rng(2)
    index = pd.MultiIndex.from_product([SIZES, range(0, 100_000, 2500)], names=["size", "income"])
    cells = index.to_frame(index=False).assign(geoid="23", records=3)
    replicates = [f"replicate_{number}" for number in range(1, 7)]
    for name in ["weight", *replicates]:
        cells[name] = random.integers(5, 90, len(cells))
    cells["squares"] = cells.weight**2 / 3
    state = one_state(tmp_path, MedianIncomeSettings(replicate_multiplier=3), raw_families=cells)

    medians, variances = np.transpose([woodruff(rows, replicates, 3) for _, rows in cells.groupby("size")])
    assert state.four == pytest.approx(medians[1])
    assert state.four_variance == pytest.approx(variances[1])
    assert state.combined_variance == pytest.approx(COMBINATION @ np.diag(variances) @ COMBINATION)


def made_up_states(count, base_se):
    random = np.random.default_rng(3)
    rows = pd.DataFrame({"geoid": sorted(NATION_STATES)[:count], "growth": random.uniform(1.1, 1.5, count)})
    for name in ("four", "combined"):
        rows[f"{name}_base"] = random.uniform(40e3, 70e3, count)
        rows[f"{name}_base_variance"] = (base_se * random.uniform(0.5, 2, count)) ** 2
        rows[f"{name}_variance"] = random.uniform(1000, 4000, count) ** 2
        rows[name] = rows[f"{name}_base"] * rows.growth + random.normal(0, 3000, count)
    return rows.assign(flags="", method="bivariate")


def covariance_of_all(se, correlation):
    """The covariance of every state's two errors, in the order state by state. ``se`` is (states, 2)."""
    return block_diag(*([[a * a, correlation * a * b], [correlation * a * b, b * b]] for a, b in se))


def best_linear_predictor(direct, design, effects, sampling):
    """Henderson's predictor and its mean squared error, with the coefficients of the regression."""
    precision = np.linalg.inv(effects + sampling)
    coefficient_covariance = np.linalg.inv(design.T @ precision @ design)
    coefficients = coefficient_covariance @ design.T @ precision @ direct
    gain = effects @ precision
    left = design - gain @ design
    mse = effects - gain @ effects + left @ coefficient_covariance @ left.T
    return left @ coefficients + gain @ direct, np.diag(mse), coefficients


@pytest.mark.parametrize("base_se", [0, 1200])
@pytest.mark.parametrize("correlation", [0.6, -0.3])
def test_the_bivariate_model_is_the_best_linear_predictor(tmp_path, correlation, base_se):
    rows = made_up_states(15, base_se)
    settings = MedianIncomeSettings(
        covariance_method="projected", census_covariance=(4e6, 3e6, 2e6), sampling_correlation=correlation
    )
    model = run_step(model_estimates, tmp_path, direct_estimates=rows, settings=settings)["model_estimates"]

    direct = rows[["four", "combined"]].to_numpy()
    base = rows[["four_base", "combined_base"]].to_numpy()
    national_growth = np.diag(direct.sum(axis=0) / base.sum(axis=0))
    effects = np.kron(np.eye(len(rows)), national_growth @ [[4e6, 2e6], [2e6, 3e6]] @ national_growth)
    sampling = covariance_of_all(rows[["four_variance", "combined_variance"]].to_numpy() ** 0.5, correlation)
    blocks = [
        block_diag([1, four * growth, four], [1, combined * growth, combined])
        for (four, combined), growth in zip(base, rows.growth, strict=True)
    ]
    design = np.vstack(blocks)
    _, _, first = best_linear_predictor(direct.ravel(), design, effects, sampling)
    slopes = np.array([first[[1, 4]] * growth + first[[2, 5]] for growth in rows.growth])
    base_errors = rows[["four_base_variance", "combined_base_variance"]].to_numpy() ** 0.5
    effects += covariance_of_all(slopes * base_errors, correlation)
    estimate, mse, _ = best_linear_predictor(direct.ravel(), design, effects, sampling)
    np.testing.assert_allclose(model.estimate, estimate[::2], rtol=1e-8)
    np.testing.assert_allclose(model.mse, mse[::2], rtol=1e-6)
