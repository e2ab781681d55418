"""Own indicators over repeated samples of real populations, scored against the populations' true values.

python -m benchmarks.accuracy.indicator [--samples 10] [--others] [--set model.scale=log] [CASE ...]
"""

import argparse
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.real_populations import OTHERS, built, design_study

from . import Score

_SHOWN = ["cover%", "small", "large", "bias%", "bias_small%", "rmse/direct"]
_CHECKS = {
    "check_fired%": "intervals_hold_held_out_areas",
    "browns_fired%": "model_passes_browns_test",
    "sums_fired%": "sums_agree_with_the_survey",
}
_SCORED = {
    "us_poverty": ("Counties' child poverty rate", "The 2000 census, from 10 simulated samples of it"),
    "school_score": ("Counties' mean test score", "All of California's schools, from 10 samples of them"),
}


def _rates(case: str, release: pd.DataFrame) -> pd.DataFrame:
    return release[release.measure.isin([f"{case}_rate", f"{case}_mean"])].set_index("geoid")


def _larger_areas_held(drawn: pd.DataFrame, rates: pd.DataFrame) -> pd.Series:
    """Whether each region's interval holds its true rate."""
    region = "region-" + drawn.region
    truth = (drawn.truth * drawn.N).groupby(region).sum() / drawn.N.groupby(region).sum()
    own = rates.loc[truth.index]
    return (own.lower - 1e-9 <= truth) & (truth <= own.upper + 1e-9)


def study_scores(case: str, samples: int, overrides: Sequence[str] = ()) -> dict[str, float]:
    """The study's scores, the regions' coverage, what the cross-validation said, and which checks warned."""
    study = design_study()
    areas = []
    regions = []
    held_out = []
    fired = []
    for number in range(samples):
        drawn = study.sample(case, number)
        tables, warned = built(case, drawn, overrides)
        rates = _rates(case, tables["release"])
        areas.append(drawn.join(rates[["estimate", "lower", "upper"]]))
        regions.append(_larger_areas_held(drawn, rates))
        held_out.append(tables["model_validation"].held)
        fired.append(warned)
    found = study.score(pd.concat(areas))
    return {name: found[name] for name in _SHOWN} | {
        "regions%": 100 * pd.concat(regions).mean(),
        "held_out%": 100 * pd.concat(held_out).mean(),
        **{name: 100 * float(np.mean([check in each for each in fired])) for name, check in _CHECKS.items()},
    }


def _score(case: str, samples: int = 10) -> Score:
    """Only the areas that have a direct estimate can be set beside it."""
    parts = []
    for number in range(samples):
        drawn = design_study().sample(case, number)
        tables, _ = built(case, drawn, ["model.folds=0"])
        parts.append(drawn.join(_rates(case, tables["release"])[["estimate", "lower", "upper"]]))
    rows = pd.concat(parts).query("y.notna() and truth > 0")
    return Score(
        "Own indicators",
        *_SCORED[case],
        baseline="The direct estimate",
        baseline_error=(rows.y / rows.truth - 1).abs().mean(),
        error=(rows.estimate / rows.truth - 1).abs().mean(),
        coverage=rows.truth.between(rows.lower - 1e-9, rows.upper + 1e-9).mean(),
    )


def scores() -> list[Score]:
    """A proportion and a mean, each beside the survey's own estimate."""
    return [_score(case) for case in _SCORED]


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--samples", type=int, default=10)
    parser.add_argument("--others", action="store_true", help="the other outcomes, not the standard nine")
    parser.add_argument("--set", action="append", default=[], help="an indicator's setting")
    given = parser.parse_args()
    cases = given.cases or (OTHERS if given.others else design_study().STANDARD)
    with ProcessPoolExecutor() as pool:
        rows = list(pool.map(partial(study_scores, samples=given.samples, overrides=given.set), cases))
    print(pd.DataFrame(rows, cases).round(2).to_string())


if __name__ == "__main__":
    main()
