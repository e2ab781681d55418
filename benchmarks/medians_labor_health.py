"""Median income and health: on the real files, in simulation, and against the clock.

python -m benchmarks.medians_labor_health [real | coverage [PROGRAM] | speed]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_platform.estimators.unit_level.hierarchical import convergence, hierarchical_logistic
from sae_platform.programs import PROGRAMS
from sae_platform.programs.health.classes import terms_of
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation

from .projects import DATA, sae, simulate, tables


def health_against_direct(root: Path, method: str) -> float:
    """The mean absolute relative difference between the states' 2018 rates and the ACS's own."""
    rows = tables(root, 2018, f"health.method={method}", program="health")["release"]
    rows = rows.query("level == 'state' and measure == 'disability_rate'")
    return float((rows.estimate / rows.direct - 1).abs().mean())


def real(root: Path) -> None:
    """The public files."""
    sae("init", root, "--data", DATA)
    for year in range(2010, 2019):
        rows = tables(root, year, program="median_income")["release"].query("measure == 'median_income_4'")
        print(
            f"Median income, {year}: {len(rows)} states, se over the survey's "
            f"{(rows.se / rows.direct_se).mean():.2f}"
        )
    for method in ("synthetic", "ratio_adjusted", "composite"):
        print(f"Disability, 2018, {method}: {health_against_direct(root, method):.1%} from the direct rates")


def simulated(root: Path, program: str, seed: int, counties: int, *overrides: str) -> pd.DataFrame:
    """One simulated nation's release beside its truth."""
    truth = simulate(root, draw_nation(counties, seed=seed), PROGRAMS[program])
    return against_truth(tables(root, 2024, *overrides, program=program)["release"], truth)


def coverage(root: Path) -> None:
    """Each method in many simulated nations."""
    studies = [
        *(
            ("median_income", 40, 20, f"covariance_method={name}")
            for name in ("reml", "ml", "multiple", "projected")
        ),
        ("median_income", 40, 20, "method=limited"),
        ("health", 5, 780, "method=hierarchical"),
        *(
            ("health", 20, 780, f"method={name}")
            for name in ("composite", "synthetic", "ratio_adjusted", "regression_adjusted", "woodruff")
        ),
    ]
    for program, nations, counties, setting in studies:
        if sys.argv[2:] not in ([], [program]):
            continue
        rows = pd.concat(
            simulated(root, program, seed, counties, f"{program}.{setting}") for seed in range(nations)
        )
        for measure, own in rows.groupby("measure"):
            print(
                f"{measure}, {setting}: coverage {own.covered.mean():.1%}, median error "
                f"{own.model_error.median():.2%}, direct {own.direct_error.median():.2%}"
            )


def speed(root: Path) -> None:
    """The hierarchical model at national scale."""
    random = np.random.default_rng(1)
    names = pd.Index([f"{sex} | {age}-{age + 9}" for sex in ("male", "female") for age in range(0, 100, 10)])
    terms = terms_of(names, ["sex", "age"], splines=True).to_numpy()
    terms = terms / np.abs(terms).max(axis=0)
    covariates = np.column_stack([np.ones(3143), random.normal(size=3143)])
    coefficients = (
        [-1.5, 1, -0.5, 0.3, 0.4, 0.2, 0.5, 0.2] + 0.1 * covariates[:, 1:] + random.normal(0, 0.25, (3143, 8))
    )
    trials = random.poisson(random.lognormal(0.5, 1, (3143, 1)), (3143, len(names))).astype(float)
    successes = random.binomial(trials.astype(int), expit(coefficients @ terms.T)).astype(float)
    started = time.perf_counter()
    drawn = hierarchical_logistic(
        successes, trials, terms, np.ones(8, dtype=bool), covariates, lambda p, _: p.mean(axis=1)
    )
    parts = [
        drawn.coefficients.reshape(4, 500, -1),
        np.einsum("cdkk->cdk", drawn.covariance),
        drawn.summaries,
    ]
    rhat, size = convergence(np.concatenate(parts, axis=2))
    print(
        f"3,143 counties, 8 varying coefficients, {trials.sum():,.0f} persons: at least {size.min():.0f} "
        f"effective draws and R-hat at most {rhat.max():.3f}, in {time.perf_counter() - started:.0f} s"
    )


if __name__ == "__main__":
    for study in (real, coverage, speed):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as scratch:
                study(Path(scratch))
