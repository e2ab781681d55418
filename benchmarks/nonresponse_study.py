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

from sae_platform.estimators.controlled_rounding import controlled_round
from sae_platform.programs.nonresponse import raw
from sae_platform.programs.nonresponse.district import UNKNOWN, District, districts, predict
from sae_platform.programs.nonresponse.evaluation import cross_validate, follow_up, study
from sae_platform.programs.nonresponse.settings import NonresponseSettings
from sae_platform.programs.nonresponse.simulated import write_districts
from sae_platform.simulation import draw_nation
from sae_platform.simulation.districts import TABLE_1, Profile
from sae_platform.sources.decoder import Location
from sae_platform.warehouse.store import Store


def complete_district(profile: Profile) -> District:
    """One simulated district, through the program's own readers."""
    settings = NonresponseSettings()
    with tempfile.TemporaryDirectory() as scratch:
        folder, store = Path(scratch), Store(Path(scratch), "study", 2024)
        write_districts(draw_nation(20), folder, [profile])
        values = {"settings": settings}
        values["study_roster"] = Location.parse("simulated_complete_roster_2024.parquet", folder)
        values["block_covariates"] = Location.parse("simulated_block_covariates_2024.csv", folder)
        steps = (raw.raw_study_roster, raw.raw_block_covariates)
        return next(
            districts(*(store.write(s.contracts[0], s.build(values).tables[0]) for s in steps), settings)
        )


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
        cross_validate(follow_up(district, design, 0.3, random), NonresponseSettings(), rates, random)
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


def speed(times: int) -> tuple[float, float, float]:
    """Seconds to fit and to round the largest district, or a multiple of it, and the fit's peak megabytes."""
    profile, random = TABLE_1[1], np.random.default_rng(1)
    district = complete_district(profile._replace(blocks=times * profile.blocks, units=times * profile.units))
    district = follow_up(district, "unit", 0.3, random)
    fitting, unknown = (
        partial(predict, district, NonresponseSettings(), "loglinear"),
        district.kind == UNKNOWN,
    )
    tracemalloc.start()
    table, peak = fitting().shares * district.per_block(unknown)[:, None], tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    seconds = (
        min(timeit.repeat(task, number=1, repeat=3))
        for task in (fitting, partial(controlled_round, table, random))
    )
    return *seconds, peak / 2**20


def main() -> None:
    """Print each result."""
    for times in (1, 10):
        print(
            "{} x 15,470 blocks: fit {:.2f} s, rounding {:.2f} s, {:.0f} MB".format(times, *speed(times)),
            flush=True,
        )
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
