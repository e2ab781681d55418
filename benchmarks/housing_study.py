"""The housing and population programs on simulated nations, scored against the truth.

python -m benchmarks.housing_study [NATIONS] [SETTING=VALUE ...]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import pandas as pd

from sae_platform.programs import PROGRAMS
from sae_platform.programs.population.benchmarking import error_table
from sae_platform.programs.population.settings import METHODS
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation

from .projects import simulate, tables


def study(seed: int, overrides: list[str]) -> pd.DataFrame:
    """One row per county and measure of one nation. The housing rows come under two rules of publication."""
    nation, rows = draw_nation(seed=seed), []
    with tempfile.TemporaryDirectory() as scratch:
        for program, rules in {"housing": ["auto", "state"], "population": ["auto"]}.items():
            truth = simulate(Path(scratch), nation, PROGRAMS[program])
            for rule in rules:
                built = tables(
                    Path(scratch), nation.year, f"housing.model.publish={rule}", *overrides, program=program
                )
                scored = against_truth(built["release"], truth).assign(rule=rule, at_zero=False)
                if program == "housing":
                    zero = built["model_diagnostics"].query("model_variance == 0")
                    scored["at_zero"] = (scored.geoid.str[:2] + scored.measure).isin(zero.area + zero.measure)
                rows.append(scored)
    return pd.concat(rows, ignore_index=True)


def main() -> None:
    """Print the summary."""
    nations = int(sys.argv[1]) if sys.argv[1:] else 10
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(
            pool.map(partial(study, overrides=sys.argv[2:]), range(1, nations + 1)), ignore_index=True
        )
    parts = {"all": rows, "smallest third": rows[rows.third == "smallest third"]}
    parts["A is 0"] = rows[rows.at_zero]
    summary = pd.concat(
        {name: part.groupby(["rule", "measure"]).covered.mean() for name, part in parts.items()}, axis=1
    )
    summary = summary.join(rows.groupby(["rule", "measure"])[["model_error", "direct_error"]].median())
    print(f"Simulated: {nations} nation(s). Coverage, and median errors, in percent")
    print((100 * summary).round(1).to_string())
    print("Rows where A is 0:", parts["A is 0"].groupby(["rule", "measure"]).size().to_dict())
    people = rows[rows.measure == "population"]
    errors = error_table(people[[*METHODS, "estimate"]], people.value)
    print(
        (100 * errors.pivot(index="method", columns="size", values="mean_absolute_error"))
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
