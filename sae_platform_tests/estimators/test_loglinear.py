import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from sae_platform.estimators.totals.controlled_rounding import controlled_round
from sae_platform.estimators.unit_level.loglinear import fit_loglinear
from sae_platform.estimators.unit_level.vacancy import vacancy_rates
from sae_platform.programs.nonresponse.types import Types

TYPES = Types.parse(["race: 1|2|3", "size: 1|2|3", "tenure: 1|2"])
PAPER = [TYPES.expression(x) for x in ("size*race*tenure", "race*tenure + size", "race*size", "tenure")]


def test_block_sampling_matches_the_reference(shared):
    folder = shared / "reference/loglinear_ipf"

    def table(name, column):
        rows = pd.read_csv(folder / name)
        index = ["r", "block"] if "r" in rows else ["block"]
        return rows.pivot(index=index, columns=["race", "size", "tenure"], values=column)

    cells = table("input_cells.csv", "count").fillna(0)
    area = pd.read_csv(folder / "input_blocks.csv").area - 1
    fit = fit_loglinear(
        cells.loc[0].to_numpy(), cells.loc[1].to_numpy(), area.to_numpy(), PAPER, tolerance=1e-10
    )
    fitted = table("expected_fitted.csv", "fitted")
    shares = table("expected_predicted.csv", "share")
    np.testing.assert_allclose(fit.respondents, fitted.loc[0], rtol=1e-7)
    np.testing.assert_allclose(fit.followed[fitted.loc[1].index - 1], fitted.loc[1], rtol=1e-7)
    np.testing.assert_allclose(fit.shares[shares.index - 1], shares, rtol=1e-7)
    usual = fit_loglinear(cells.loc[0].to_numpy(), cells.loc[1].to_numpy(), area.to_numpy(), PAPER)
    np.testing.assert_allclose(usual.shares[shares.index - 1], shares, atol=1e-6)


def test_unit_sampling_matches_a_poisson_regression():
    random = np.random.default_rng(3)
    area = np.repeat([0, 1], 5)
    respondents = random.poisson(2, (10, 18)).astype(float)
    followed = random.poisson(0.6, (10, 18)).astype(float)
    followed[[2, 7]] = 0
    r, block, kind = (axis.ravel() for axis in np.indices((2, 10, 18)))
    x1, x2, x3, x4 = ([groups[kind] for groups in expression] for expression in PAPER)
    factors = [*x1, *(block * 99 + x for x in x2), block * 2 + r, *(x * 2 + r for x in x3)]
    factors += [(area[block] * 99 + x) * 2 + r for x in x4]
    design = np.hstack([pd.get_dummies(factor).to_numpy(float) for factor in factors])
    counts = np.r_[(respondents + respondents.sum(axis=0) / respondents.sum()).ravel(), followed.ravel()]
    seen = (r == 0) | followed.any(axis=1)[block]
    beta = np.zeros(design.shape[1])
    for _ in range(40):
        root = np.exp(design[seen] @ beta / 2)
        beta += 0.5 * np.linalg.lstsq(design[seen] * root[:, None], counts[seen] / root - root)[0]
    expected = np.exp(design @ beta).reshape(2, 10, 18)[1]
    fit = fit_loglinear(respondents, followed, area, PAPER, tolerance=1e-10)
    np.testing.assert_allclose(fit.shares, expected / expected.sum(axis=1, keepdims=True), rtol=1e-6)
    assert fit.converged and not fit_loglinear(respondents, followed, area, PAPER, max_cycles=2).converged


def test_the_vacancy_model_is_the_maximum_of_its_likelihood():
    random = np.random.default_rng(0)
    area = np.repeat([0, 1, 2], 20)
    x = random.normal(size=(60, 2))
    sampled = random.poisson(4, 60) * (area < 2.0)
    vacant = random.binomial(sampled, 1 / (1 + np.exp(1 - x[:, 0])))
    design = np.c_[np.eye(3)[area], x]
    successes = vacant + vacant.sum() / sampled.sum()
    best = minimize(
        lambda b: (sampled + 1) @ np.logaddexp(0, design @ b) - successes @ (design @ b), np.zeros(5)
    )
    rates, converged = vacancy_rates(vacant, sampled, area, np.c_[x, x.sum(axis=1), np.ones(60)])
    np.testing.assert_allclose(rates, 1 / (1 + np.exp(-design @ best.x)), atol=1e-5)
    assert converged


def fitted_table(random, rows, columns):
    return random.dirichlet(np.full(columns, 0.4), rows) * random.poisson(2, (rows, 1))


@given(seed=st.integers(0, 10**6), rows=st.integers(1, 400), columns=st.integers(2, 19))
def test_rounding_keeps_rows_exactly_and_columns_within_one(seed, rows, columns):
    random = np.random.default_rng(seed)
    table = fitted_table(random, rows, columns)
    rounded = controlled_round(table, random)
    assert (rounded.sum(axis=1) == np.rint(table.sum(axis=1))).all()
    assert np.abs(rounded - table).max() < 1 and np.abs((rounded - table).sum(axis=0)).max() < 1


@pytest.mark.study
def test_rounding_is_unbiased():
    table = fitted_table(np.random.default_rng(0), 12, 5)
    draws = 3000
    mean = np.mean([controlled_round(table, np.random.default_rng(seed)) for seed in range(draws)], axis=0)
    assert (np.abs(mean - table) <= 4 * np.sqrt(table % 1 * (1 - table % 1) / draws) + 1 / draws).all()
    assert mean.sum(axis=0) == pytest.approx(table.sum(axis=0), abs=0.04)
