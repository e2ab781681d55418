import json

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logsumexp

from sae_platform.estimators.survey.half_samples import MULTIPLIER, half_sample_factors
from sae_platform.estimators.unit_level.hierarchical import convergence, hierarchical_logistic


def test_the_reference_case(shared):
    folder = shared / "reference" / "hierarchical_logistic"
    wide = pd.read_csv(folder / "input.csv").pivot(index="county", columns="class")
    expected = json.loads((folder / "expected.json").read_text())["quadrature_25"]
    terms = np.column_stack([np.ones(6), np.eye(6)[:, 1:]])
    covariates = np.column_stack([np.ones(100), wide.x.max(axis=1)])
    counts = (wide[name].fillna(0).to_numpy(dtype=float) for name in ("successes", "n"))
    drawn = hierarchical_logistic(
        *counts, terms, np.arange(6) == 0, covariates, lambda p, _: p.ravel(), thin=1
    )
    eta = drawn.coefficients.mean(axis=(0, 1))
    assert (
        np.abs(np.r_[eta[:, 0], eta[0, 1]] - expected["beta"]) < 0.25 * np.array(expected["se_beta"])
    ).all()
    assert drawn.covariance.mean() == pytest.approx(expected["sigma2_u"], rel=0.2)
    cells = pd.read_csv(folder / "expected_cells.csv").pivot(
        index="county", columns="class", values="p_quadrature_25"
    )
    assert np.nanmax(np.abs(drawn.summaries.mean(axis=(0, 1)) - cells.to_numpy().ravel())) < 0.01
    rhat, size = convergence(drawn.coefficients[..., 0])
    assert rhat.max() < 1.02 and size.min() > 400


@pytest.mark.study
def test_the_sampler_is_exact_where_a_normal_approximation_is_poor():
    successes = np.array([[0.0], [0], [1], [4], [0], [0]])
    trials = np.array([[5.0], [3], [6], [5], [8], [0]])
    drawn = hierarchical_logistic(
        successes,
        trials,
        np.ones((1, 1)),
        np.ones(1, dtype=bool),
        np.ones((6, 1)),
        lambda p, _: p[:, 0],
        draws=2500,
        thin=1,
    )
    mean, sd, effect = np.meshgrid(
        np.linspace(-10, 6, 81), np.linspace(0.025, 5, 100), np.linspace(-6, 6, 61), indexing="ij"
    )
    chance = expit(mean + sd * effect).clip(1e-12, 1 - 1e-12)
    own = np.array(
        [
            y * np.log(chance) + (n - y) * np.log1p(-chance) - effect**2 / 2
            for y, n in zip(successes[:, 0], trials[:, 0], strict=True)
        ]
    )
    each = logsumexp(own, axis=3, keepdims=True)
    weight = np.exp(each.sum(axis=0) - (mean**2 / 50 + sd**2 / 2)[..., :1])
    exact = (np.exp(own - each) * chance * weight).sum(axis=(1, 2, 3)) / weight.sum()
    np.testing.assert_allclose(drawn.summaries.mean(axis=(0, 1)), exact, atol=0.01)
    assert drawn.covariance.mean() == pytest.approx(
        (weight * sd[..., :1] ** 2).sum() / weight.sum(), rel=0.06
    )


def test_half_samples_give_the_textbook_variance_of_a_total():
    values = np.random.default_rng(1).normal(size=14)
    stratum = np.repeat(np.arange(7), 2)
    gaps = values @ half_sample_factors(stratum, np.arange(14) % 2) - values.sum()
    assert MULTIPLIER * np.mean(gaps**2) == pytest.approx(np.sum((values[::2] - values[1::2]) ** 2))
    # With any number of units, a constant has no variance and independent units have the sum of theirs.
    moves = half_sample_factors(np.repeat([0, 1, 2], [3, 7, 300]), np.arange(310)) - 1
    np.testing.assert_allclose(moves.sum(axis=0), 0, atol=1e-9)
    assert MULTIPLIER * np.mean(moves**2, axis=1).sum() == pytest.approx(310)
