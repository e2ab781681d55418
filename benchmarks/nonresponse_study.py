"""The nonresponse program on simulated districts like the paper's: its study, its errors and its speed.

python -m benchmarks.nonresponse_study
"""

import tempfile
import timeit
import tracemalloc
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.estimators.totals.controlled_rounding import controlled_round
from sae_platform.programs.nonresponse import model, raw
from sae_platform.programs.nonresponse.district import District, districts, predict
from sae_platform.programs.nonresponse.evaluation import cross_validate, study
from sae_platform.programs.nonresponse.settings import NonresponseSettings
from sae_platform.programs.nonresponse.simulated import write_districts
from sae_platform.simulation import draw_nation
from sae_platform.simulation.districts import TABLE_1, Profile
from sae_platform.sources.decoder import Location
from sae_platform.warehouse.store import Store


def raw_tables(profile: Profile, folder: Path) -> dict[str, object]:
    """One simulated district, through the program's own readers, with the settings beside it."""
    write_districts(draw_nation(20), folder, [profile])
    files = {"roster": "roster_2024.parquet", "study_roster": "complete_roster_2024.parquet"}
    files["block_covariates"] = "block_covariates_2024.csv"
    values = {name: Location.parse(f"simulated_{file}", folder) for name, file in files.items()}
    values["settings"], store = NonresponseSettings(), Store(folder, "study", 2024)
    steps = (raw.raw_roster, raw.raw_study_roster, raw.raw_block_covariates)
    return values | {
        step.name: store.write(step.contracts[0], step.build(values).tables[0]) for step in steps
    }


def complete_district(profile: Profile) -> District:
    """One simulated district in which every type is known."""
    with tempfile.TemporaryDirectory() as scratch:
        values = raw_tables(profile, Path(scratch))
        return next(districts(values["raw_study_roster"], values["raw_block_covariates"], values["settings"]))


def true_errors(district: District, design: str, rate: float, samples: int) -> pd.DataFrame:
    """The study's RMWMSE for each variable's categories, with a column per method."""
    settings = NonresponseSettings(study={"samples": samples, "design": design, "rate": rate})
    rows = pd.concat(study(district, settings, np.random.default_rng(1)))
    return rows[rows.category.str.contains(": ")].pivot(
        index=["level", "category"], columns="method", values="rmwmse"
    )


def validated_errors(district: District, design: str, rates: Sequence[float] = ()) -> pd.DataFrame:
    """Cross-validated errors from one sample at 30%: a column for that rate and for each other."""
    random = np.random.default_rng(2)
    rows = pd.concat(
        cross_validate(district.sampled(design, 0.3, random), NonresponseSettings(), rates, random)
    )
    return rows.assign(rate=rows.rate.mask(rows.is_actual, 0.3)).pivot(
        index=["level", "category"], columns="rate", values="rmwmse"
    )


def compare(number: int, design: str) -> pd.DataFrame:
    """The methods' errors over 30 samples, and the cross-validated errors over the true ones."""
    district = complete_district(TABLE_1[number - 1])
    errors, validated = true_errors(district, design, 0.3, 30), validated_errors(district, design, (0.1, 0.5))
    truth = {0.3: errors, **{rate: true_errors(district, design, rate, 4) for rate in (0.1, 0.5)}}
    ratios = {f"at {rate}": validated[rate] / true.loglinear for rate, true in truth.items()}
    return errors.assign(**ratios, district=number, design=design).reset_index()


def speed(times: int) -> dict[str, float]:
    """Seconds, at best of three, and the fit's megabytes, for a multiple of the largest district."""
    profile = TABLE_1[1]._replace(blocks=times * TABLE_1[1].blocks, units=times * TABLE_1[1].units)
    with tempfile.TemporaryDirectory() as scratch:
        values = raw_tables(profile, Path(scratch))
        district = next(districts(values["raw_roster"], values["raw_block_covariates"], values["settings"]))
        fit = partial(predict, district, values["settings"], "loglinear")
        tracemalloc.start()
        table = fit().shares * district.per_block(district.unknown)[:, None]
        megabytes = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        tasks = {"step": partial(model.model_counts.build, values), "fit alone": fit}
        tasks["rounding"] = partial(controlled_round, table, np.random.default_rng(1))
        return {name: min(timeit.repeat(task, number=1, repeat=3)) for name, task in tasks.items()} | {
            "MB": megabytes
        }


def main() -> None:
    """Print each result."""
    costs = pd.DataFrame({"15,470 blocks": speed(1), "ten times as many": speed(10)})
    print(costs.assign(ratio=costs.iloc[:, 1] / costs.iloc[:, 0]).round(2).to_string(), flush=True)
    with ProcessPoolExecutor() as pool:
        rows = pd.concat(pool.map(compare, *zip(*product((2, 3, 1), ("unit", "block")), strict=True)))
    tenure = rows[rows.category == "tenure: renter"].set_index(["design", "level", "district"]).sort_index()
    print("Simulated. RMWMSE of renters, in percent of units")
    print((100 * tenure[["loglinear", "stratified_ratio", "ratio"]]).round(2).to_string())
    print("Cross-validated over true error, across districts and categories")
    ratios = rows.groupby(["level", "design"])[["at 0.3", "at 0.1", "at 0.5"]]
    print(ratios.agg(["min", "median", "max"]).round(2).to_string())


if __name__ == "__main__":
    main()
