"""The peers' side of the benchmark. It runs in their own environment, and prints JSON.

python -m benchmarks.peers svy_sae|samplics|svy FILE
"""

import json
import sys
import time
import warnings

import numpy as np
import polars as pl

from .timing import warm_seconds

PREDICTORS = [f"x{number}" for number in range(1, 6)]


def svy_sae(file: str) -> dict[str, float]:
    """Fay-Herriot by REML with its analytic MSE, after JAX has compiled it."""
    from svy_sae import AreaLevel

    table = pl.read_csv(file)

    def fit():
        return AreaLevel(table).fh("y", x=PREDICTORS, area="area", variance="v", method="reml")

    seconds = warm_seconds(fit, 3)
    first = next(each for each in fit().prediction if str(each.area) == str(table["area"][0]))
    return {"seconds": seconds, "estimate": float(first.pred), "mse": float(first.mse)}


def samplics(file: str) -> dict[str, float]:
    """The same, once: it has nothing to compile."""
    warnings.simplefilter("ignore")
    from samplics.sae import EblupAreaModel

    table = pl.read_csv(file)
    x, area, model = table[PREDICTORS].to_numpy(), table["area"].to_numpy(), EblupAreaModel()
    started = time.perf_counter()
    model.fit(table["y"].to_numpy(), x, area, np.sqrt(table["v"].to_numpy()), re_std_start=1.0)
    model.predict(x, area)
    seconds = time.perf_counter() - started
    return {
        "seconds": seconds,
        "estimate": float(model.area_est[area[0]]),
        "mse": float(model.area_mse[area[0]]),
    }


def svy(file: str) -> dict[str, float]:
    """Each county's total with 80 replicates. Reading the file is not counted."""
    import svy

    table = pl.read_parquet(file).with_columns(pl.col("poor_children").fill_null(0))
    weights = svy.RepWeights(method="sdr", prefix="rep", n_reps=80)
    sample = svy.Sample(table, svy.Design(wgt="weight", rep_wgts=weights))
    started = time.perf_counter()
    totals = sample.estimation.total(
        "poor_children", by="geoid", method="replication", variance_center="estimate"
    )
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "variance": sum(each.se**2 for each in totals.estimates)}


if __name__ == "__main__":
    print(json.dumps({"svy_sae": svy_sae, "samplics": samplics, "svy": svy}[sys.argv[1]](sys.argv[2])))
