"""The poverty program over repeated samples of simulated nations, scored against the truth.

python -m benchmarks.simulation_study [--nations 2] [--samples 10] [--seed 1] [SETTING=VALUE ...]
"""

import argparse
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.programs.poverty import PROGRAM, simulated
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import Nation, draw_nation, draw_sample

from .projects import simulate, tables

_DRAWS_FOR_TRUE_VARIANCE = 100


def true_log_variances(nation: Nation, draws: int = _DRAWS_FOR_TRUE_VARIANCE) -> pd.Series:
    """The variance of each county's log estimate, where it has one, over samples that are not scored."""
    totals = []
    for draw in range(1000, 1000 + draws):
        sample = draw_sample(nation, draw).frame
        totals.append(
            (sample.weight * sample.poor_children.fillna(0).astype(float)).groupby(sample.geoid).sum()
        )
    frame = pd.concat(totals, axis=1)
    return np.log(frame.where(frame > 0)).var(axis=1)


def study(seed: int, samples: int, counties: int, overrides: list[str]) -> pd.DataFrame:
    """One row per sample and county of one nation."""
    nation, rows = draw_nation(counties, seed=seed), []
    true_variance = true_log_variances(nation).rename("true_variance")
    with tempfile.TemporaryDirectory() as scratch:
        root, year = Path(scratch), nation.year
        truth = simulate(root, nation, PROGRAM)
        for draw in range(samples):
            simulated.write_survey(nation, root / "raw/poverty", draw)
            built = tables(root, year, *overrides)
            scored = against_truth(built["release"], truth).query("measure == 'poor_children'")
            variances = built["smoothed_variances"].set_index("geoid")[["raw_variance", "variance"]]
            rows.append(scored.join(variances, on="geoid").join(true_variance, on="geoid"))
    return pd.concat(rows)


def summarise(rows: pd.DataFrame) -> pd.DataFrame:
    """Percentages, for all counties and for each third by size."""

    def row(part: pd.DataFrame) -> dict[str, float]:
        both = part.dropna(subset=["raw_variance", "variance"])
        return {
            "coverage": part.covered.mean(),
            "model error": part.model_error.median(),
            "direct error": part.direct_error.median(),
            "model bias": (part.estimate / part.value.where(part.value > 0) - 1).median(),
            "raw variance error": (both.raw_variance / both.true_variance - 1).abs().median(),
            "smoothed variance error": (both.variance / both.true_variance - 1).abs().median(),
        }

    parts = {"all": rows, **dict(list(rows.groupby("third", observed=True)))}
    return 100 * pd.DataFrame({name: row(part) for name, part in parts.items()}).T


def main() -> None:
    """Print the summary."""
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in {"nations": 2, "samples": 10, "seed": 1, "counties": 3143}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("overrides", nargs="*")
    given = parser.parse_args()
    one = partial(study, samples=given.samples, counties=given.counties, overrides=given.overrides)
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(one, range(given.seed, given.seed + given.nations)))
    print(f"Simulated: {given.nations} nation(s), {given.samples} sample(s) of each")
    print(summarise(rows).round(1).to_string())


if __name__ == "__main__":
    main()
