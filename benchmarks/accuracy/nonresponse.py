"""The nonresponse program beside the ratio method, with its own errors, its withheld counts and its speed.

It is scored on simulated districts like the paper's, and on real households in made-up blocks.

python -m benchmarks.accuracy.nonresponse
"""

import tempfile
import time
import timeit
import tracemalloc
import zipfile
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy import Score
from benchmarks.projects import DATA, simulate, tables
from sae_platform.estimators.totals.controlled_rounding import controlled_round
from sae_platform.programs.nonresponse import PROGRAM, model, raw
from sae_platform.programs.nonresponse.district import District, districts, predict
from sae_platform.programs.nonresponse.evaluation import cross_validate, study
from sae_platform.programs.nonresponse.protection import protected
from sae_platform.programs.nonresponse.settings import DisclosureSettings, NonresponseSettings, StudySettings
from sae_platform.programs.nonresponse.simulated import write_districts
from sae_platform.simulation import draw_nation
from sae_platform.simulation.districts import TABLE_1, Profile
from sae_platform.sources.decoder import Location
from sae_platform.warehouse.store import Store

# The paper's model, without race, which the housing records lack.
PUMS_SETTINGS = NonresponseSettings(
    types=("size: small | medium | large", "tenure: owner | renter"),
    x1="size * tenure",
    x2="tenure + size",
    x3="size",
    stratify_by="tenure",
)
_UNITS_PER_BLOCK = 20
RENTERS = "tenure: renter"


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


def real_households(state: str, *, by_building: bool = True) -> District:
    """A state's housing records of the 2015-2019 PUMS as one district, without their weights.

    Size, tenure, vacancy and the areas, which are PUMAs, are real. So is nonresponse: a household that was
    interviewed by telephone or in person had not answered by mail or online. The blocks are made up, as runs
    of a PUMA's units in the order of their buildings' kind and age, or else in a random order.
    """
    with zipfile.ZipFile(DATA / "pums" / f"csv_h{state}.zip") as archive:
        (name,) = (each for each in archive.namelist() if each.endswith(".csv"))
        columns = ["PUMA", "TYPE", "NP", "TEN", "RESMODE", "BLD", "YBL"]
        units = pd.read_csv(archive.open(name), usecols=columns).query("TYPE == 1")
    units = units.sample(frac=1, random_state=0)
    units = units.sort_values(["PUMA", "BLD", "YBL"] if by_building else ["PUMA"], kind="stable")
    block = units.groupby([units.PUMA, units.groupby("PUMA").cumcount() // _UNITS_PER_BLOCK]).ngroup()
    area = pd.factorize(units.PUMA.groupby(block).first())[0]

    types = PUMS_SETTINGS.household_types
    size = pd.cut(units.NP, [-1, 2, 4, np.inf], labels=["small", "medium", "large"]).astype(str)
    names = (size + np.where(units.TEN <= 2, "_owner", "_renter")).mask(units.NP == 0, "vacant")
    return District(
        type_count=len(types.names),
        area=area,
        block=block.to_numpy(),
        responded=units.RESMODE.isin([1, 3]).to_numpy(),
        kind=pd.Index(types.names).get_indexer(names),
        name=state,
        types=types,
        blocks=pd.DataFrame({"area": area}),
        covariates=pd.DataFrame(index=range(len(area))),
        row=np.arange(len(units)),
    )


def true_errors(
    district: District, design: str, rate: float, samples: int, given: NonresponseSettings | None = None
) -> pd.DataFrame:
    """The study's RMWMSE for each variable's categories, with a column per method."""
    settings = (given or NonresponseSettings()).model_copy(
        update={"study": StudySettings(samples=samples, design=design, rate=rate)}
    )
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


def real_errors(samples: int = 30, *, by_building: bool = True) -> pd.DataFrame:
    """The RMWMSE over the District of Columbia and Vermont together, by level and category."""
    states = [real_households(state, by_building=by_building) for state in ("dc", "vt")]
    squares = [
        len(each.kind) * true_errors(each, "unit", 0.3, samples, PUMS_SETTINGS) ** 2 for each in states
    ]
    return (sum(squares) / sum(len(each.kind) for each in states)) ** 0.5


def withheld(profile: Profile) -> dict[str, float]:
    """What disclosure control takes from the release of one simulated district, and its seconds."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        nation = draw_nation(20)
        simulate(root, nation, PROGRAM)
        write_districts(nation, root / "raw" / PROGRAM.name, [profile])
        settings = ["nonresponse.study.samples=0", "nonresponse.disclosure.enabled=false"]
        full = tables(root, nation.year, *settings, program=PROGRAM.name)["release"]
    started = time.process_time()
    is_withheld = protected(full, DisclosureSettings()).estimate.isna()
    figures = {"seconds": time.process_time() - started}
    for level, rows in full.assign(withheld=is_withheld).groupby("level"):
        figures[f"{level}: counts"] = rows.withheld.mean()
        figures[f"{level}: counts above 0"] = rows.withheld[rows.estimate > 0].mean()
        figures[f"{level}: units"] = rows.estimate[rows.withheld].sum() / rows.estimate.sum()
        figures[f"{level}: units in counts under 3"] = (
            rows.estimate[rows.estimate < 3].sum() / rows.estimate.sum()
        )
    return figures


def scores() -> list[Score]:
    """The error of renters, over 30 follow-up samples of 30% of the nonrespondents. No interval is given."""
    real = real_errors()
    simulated = true_errors(complete_district(TABLE_1[0]), "unit", 0.3, 30)
    households = "Real households and response modes of DC and Vermont (PUMS 2015-2019)"
    rows = [
        ("block", f"{households}, in made-up blocks", real),
        ("area", f"{households}, in their PUMAs; the model's blocks are made up", real),
        ("block", "A simulated district", simulated),
        ("area", "A simulated district", simulated),
    ]
    return [
        Score(
            program="Nonresponse",
            figure=f"Renters by {level}, root mean square as a share of units",
            truth=truth,
            baseline="The ratio method",
            baseline_error=float(errors.ratio[level, RENTERS]),
            error=float(errors.loglinear[level, RENTERS]),
            coverage=None,
        )
        for level, truth, errors in rows
    ]


def main() -> None:
    """Print each result."""
    costs = pd.DataFrame({"15,470 blocks": speed(1), "ten times as many": speed(10)})
    print(costs.assign(ratio=costs.iloc[:, 1] / costs.iloc[:, 0]).round(2).to_string(), flush=True)
    print("Simulated. The shares that disclosure control withholds")
    print(pd.DataFrame(map(withheld, TABLE_1), index=[1, 2, 3]).T.round(3).to_string(), flush=True)
    for order, by_building in {"by building": True, "at random": False}.items():
        print(f"Real households, in blocks made up {order}. RMWMSE in percent of units")
        print((100 * real_errors(by_building=by_building)).round(2).to_string(), flush=True)
    rows = pd.concat(compare(number, design) for number, design in product((1, 2, 3), ("unit", "block")))
    tenure = rows[rows.category == RENTERS].set_index(["design", "level", "district"]).sort_index()
    print("Simulated. RMWMSE of renters, in percent of units")
    print((100 * tenure[["loglinear", "stratified_ratio", "ratio"]]).round(2).to_string())
    print("Cross-validated over true error, across districts and categories")
    ratios = rows.groupby(["level", "design"])[["at 0.3", "at 0.1", "at 0.5"]]
    print(ratios.agg(["min", "median", "max"]).round(2).to_string())


if __name__ == "__main__":
    main()
