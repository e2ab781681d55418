"""Housing for 2020, from inputs that predate that census, beside its counts; and on simulated nations.

python -m benchmarks.accuracy.housing [NATIONS]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from sae_platform.programs.housing import PROGRAM
from sae_platform.programs.housing.raw import OCCUPANCY, PEOPLE, SIZE
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform.sources.agencies import census_housing, pep
from sae_platform.sources.decoder import Location

from ..projects import DATA, sae, simulate, tables
from . import Score

FIGURES = {OCCUPANCY: "Occupancy", SIZE: "Household size", PEOPLE: "Household population"}
CENSUS_2000 = DATA.parent / "recent/decennial/DEC_00_SF1_DP1_with_ann.csv.gz"
PAPER = "housing.adjustment=additive"
Tables = dict[str, pd.DataFrame]


def census_2020() -> pd.DataFrame:
    """The three measures. People are the next vintage's base, which lacks Connecticut's old counties."""
    where = Location.parse("pep_components/co-est2023-alldata.csv.gz", DATA)
    rows = pep.read(where, "components", 2020, 2020).frame
    base = rows.pivot(index="geoid", columns="item", values="value")
    people = base.base - base.group_quarters_base
    where = Location.parse("decennial/DECENNIALPL2020.H1-Data.csv", DATA)
    homes = census_housing.read(where).frame.set_index("geoid")
    measures = {OCCUPANCY: homes.occupied / homes.units, SIZE: people / homes.occupied, PEOPLE: people}
    return pd.DataFrame(measures).dropna()


def build_2020(*overrides: str) -> Tables:
    """The tables of 2020, with Census 2000 beside the other public files."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        earlier = f"housing.inputs.previous_census={CENSUS_2000}"
        return tables(Path(scratch), 2020, earlier, *overrides, program="housing")


def held(built: Tables) -> pd.DataFrame:
    """The three measures if the last census's rates still held."""
    counties = built["counties"].set_index("geoid")
    rates = counties[[OCCUPANCY, SIZE]]
    return rates.assign(**{PEOPLE: counties.units * rates.prod(axis=1)})


def errors(estimates: pd.DataFrame, census: pd.DataFrame) -> pd.DataFrame:
    """Each county's absolute relative errors."""
    return (estimates.reindex_like(census) / census - 1).abs()


def against_census(built: Tables, census: pd.DataFrame) -> pd.DataFrame:
    """By county, each measure's ``error``, that of the ``held`` rates, and whether it is ``covered``."""
    release = built["release"].pivot(index="geoid", columns="measure")
    is_covered = (release.lower.reindex_like(census) <= census) & (
        census <= release.upper.reindex_like(census)
    )
    parts = {"error": errors(release.estimate, census), "held": errors(held(built), census)}
    return pd.concat(parts | {"covered": is_covered}, axis=1)


def scores() -> list[Score]:
    """The three measures against the census of 2020."""
    means = against_census(build_2020(), census_2020()).mean()
    return [
        Score(
            program="housing",
            figure=figure,
            truth="The 2020 census",
            baseline="The 2010 rates",
            baseline_error=float(means["held", measure]),
            error=float(means["error", measure]),
            coverage=float(means["covered", measure]),
        )
        for measure, figure in FIGURES.items()
    ]


def simulated(nations: int) -> pd.DataFrame:
    """Each method's coverage and median errors, four years after a census."""
    rows = []
    for seed in range(1, nations + 1):
        nation = draw_nation(seed=seed)
        with tempfile.TemporaryDirectory() as scratch:
            truth = simulate(Path(scratch), nation, PROGRAM)
            for method, overrides in {"calibrated": [], "paper": [PAPER]}.items():
                release = tables(Path(scratch), nation.year, *overrides, program="housing")["release"]
                rows.append(against_truth(release, truth).assign(way=method))
    summaries = {"covered": "mean", "model_error": "median", "direct_error": "median"}
    return pd.concat(rows).groupby(["way", "measure"]).agg(summaries)


def _show(title: str, shares: pd.DataFrame | pd.Series) -> None:
    print(f"\n{title}, in percent\n{(100 * shares.astype(float)).round(2).to_string()}")


def main() -> None:
    """Print each comparison."""
    census = census_2020()
    built = build_2020()
    print(built["calibration"].round(4).to_string(index=False))
    scored = against_census(built, census)
    _show(f"Calibrated, in {len(census):,} counties", scored.mean().unstack())
    sizes = pd.cut(census[PEOPLE], [0, 5000, 50_000, float("inf")])
    _show("By household population", scored.groupby(sizes, observed=True).mean().T)
    bureau = built["model_factors"].pivot(index="geoid", columns="measure", values="people")
    _show("The Bureau's own household population", errors(bureau, census)[[PEOPLE]].mean())
    _show("Without controls", against_census(build_2020("housing.controls=none"), census).mean().unstack())
    _show("The paper's method", against_census(build_2020(PAPER), census).mean().unstack())
    nations = int(sys.argv[1]) if sys.argv[1:] else 2
    _show(f"Simulated: {nations} nation(s)", simulated(nations))


if __name__ == "__main__":
    main()
