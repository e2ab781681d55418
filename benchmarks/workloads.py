"""Our side of the benchmark, and its simulated inputs. Each runs in a process of its own, and prints JSON.

python -m benchmarks.workloads NAME [ARGUMENT...]
"""

import json
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy.sparse import csr_array
from scipy.spatial import Delaunay

from sae_platform import estimators
from sae_platform.programs import PROGRAMS
from sae_platform.programs.poverty import survey_totals
from sae_platform.simulation import draw_nation
from sae_platform.warehouse import Table
from sae_platform.warehouse.sql import connect, literal

from .projects import simulate
from .timing import warm_seconds

COUNTIES = 3143


def _areas(count: int, predictors: int = 5) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    random = np.random.default_rng(1)
    x, variance = random.normal(size=(count, predictors)), random.lognormal(0, 1, count)
    return 1 + x.sum(axis=1) + random.normal(size=count) * np.sqrt(1 + variance), variance, x


def bare_loop(y: np.ndarray, variance: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The floor: Fisher scoring from one start, with no argument checks and no search for other peaks."""
    design, model_variance = np.column_stack([np.ones(y.size), x]), float(np.median(variance))
    for _ in range(100):
        weight = 1 / (model_variance + variance)
        weighted = design * weight[:, None]
        covariance = np.linalg.inv(weighted.T @ design)
        residual = y - design @ (covariance @ (weighted.T @ y))
        score = np.sum((weight * residual) ** 2) - weight.sum() + np.sum(covariance * (weighted.T @ weighted))
        step = score / (weight @ weight)
        model_variance = max(model_variance + step, 0)
        if abs(step) < 1e-8 * model_variance:
            break
    shrinkage = variance * weight
    second_order = np.einsum("ij,ij->i", design @ covariance, design) + 4 * weight / (weight @ weight)
    return y - shrinkage * residual, model_variance * shrinkage + shrinkage**2 * second_order


def fay_herriot(count: str, file: str = "") -> dict[str, float]:
    """REML with its MSE. The table is written to ``file`` for the peers."""
    y, variance, x = _areas(int(count))
    if file:
        columns = {f"x{number}": values for number, values in enumerate(x.T, 1)}
        pd.DataFrame({"area": np.arange(1, y.size + 1), "y": y, "v": variance} | columns).to_csv(
            file, index=False
        )
    fit = estimators.fay_herriot(y, variance, x)
    np.testing.assert_allclose([fit.estimate, fit.mse], bare_loop(y, variance, x), atol=1e-6)
    # They take turns, so that a change in a shared machine's speed falls on both.
    works = [partial(work, y, variance, x) for work in (estimators.fay_herriot, bare_loop)]
    rounds = [[warm_seconds(work, max(1, 30_000 // y.size)) for work in works] for _ in range(15)]
    seconds, floor = np.median(rounds, axis=0)
    return {"seconds": seconds, "floor": floor, "estimate": fit.estimate[0], "mse": fit.mse[0]}


def other_models() -> dict[str, float]:
    """The bootstrap, the variance function, and the spatial model with about six neighbours a county."""
    y, variance, x = _areas(COUNTIES)
    fit, random = estimators.fay_herriot(y, variance, x), np.random.default_rng(2)
    terms, freedom = _areas(COUNTIES, 10)[2], random.uniform(2, 40, COUNTIES)
    raw = (
        np.exp(0.2 * terms.sum(axis=1))
        / random.gamma(8, 1 / 8, COUNTIES)
        * random.chisquare(freedom)
        / freedom
    )
    starts, near = Delaunay(random.random((COUNTIES, 2))).vertex_neighbor_vertices
    weights = csr_array((np.ones(near.size), near, starts))
    effects = np.linalg.solve(
        np.eye(COUNTIES) - 0.6 * (weights / weights.sum(axis=1)[:, None]).toarray(),
        random.normal(size=COUNTIES),
    )
    clustered = x.sum(axis=1) + effects + random.normal(size=COUNTIES) * np.sqrt(variance)
    return {
        "1,000 bootstrap refits": warm_seconds(lambda: estimators.bootstrap_mse(fit, replicates=1000), 3),
        "variance function": warm_seconds(lambda: estimators.smooth_variances(raw, terms, freedom), 9),
        "spatial model": warm_seconds(
            lambda: estimators.spatial_fay_herriot(clustered, variance, x, neighbours=weights), 1
        ),
    }


def microdata_project(root: str, households: str) -> dict[str, int]:
    """A poverty project whose survey is a Parquet file."""
    nation = draw_nation(COUNTIES, int(households))
    simulate(Path(root), nation, PROGRAMS["poverty"])
    (file,) = Path(root).glob("raw/poverty/*.parquet")
    return {"year": nation.year, "rows": Table(file).rows}


def repeated(file: str, copies: str) -> dict[str, int]:
    """Repeat each household, sharing its weights. The simulated design never samples over a fifth."""
    path = Path(file)
    once, times = path.rename(path.with_name(".once")), int(copies)
    with pq.ParquetFile(once) as source, pq.ParquetWriter(path, source.schema_arrow) as writer:
        for batch in source.iter_batches(100_000 // times):
            rows = batch.to_pandas()
            rows = rows.assign(**(rows.filter(regex=r"^(weight|rep\d+)$") / times).round(3))
            writer.write(pa.Table.from_pandas(rows.loc[rows.index.repeat(times)], writer.schema, False))
    once.unlink()
    return {"rows": Table(path).rows}


def binomial(areas: str) -> dict[str, float]:
    """The binomial model alone, and with the effects of size and of groups that an indicator gets."""
    count = int(areas)
    random = np.random.default_rng(1)
    x = random.normal(size=(count, 5))
    group = random.integers(0, count // 60, count)
    population = np.exp(random.normal(9, 1.3, count)).round() + 50
    effects = 0.4 * random.normal(size=count) + 0.3 * random.normal(size=count)[group]
    sampled = np.maximum(4, population // 150).astype(int)
    share = random.binomial(sampled, 1 / (1 + np.exp(2 - 0.3 * x.sum(axis=1) - effects))) / sampled
    plain = partial(estimators.binomial_logit, share, sampled, x, population=population)
    repeats = 5 if count <= COUNTIES else 1
    return {
        "plain": warm_seconds(plain, repeats),
        "full": warm_seconds(partial(plain, size=population, groups=group), repeats),
    }


def as_csv(file: str) -> dict[str, int]:
    """Replace a Parquet file by the same rows as CSV."""
    with connect({"households": Table(Path(file))}) as connection:
        connection.execute(f"COPY households TO {literal(str(Path(file).with_suffix('.csv')))}")
    Path(file).unlink()
    return {}


def replicate_totals(file: str) -> dict[str, float]:
    """Each county's poor children, children and rate with their variances, from the stored microdata."""
    households = Table(Path(file))
    started = time.perf_counter()
    codes = survey_totals.household_codes(households)
    totals = survey_totals.from_households(households, pd.Series(codes, index=codes), 4)
    return {"seconds": time.perf_counter() - started, "variance": totals.variance.sum()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
