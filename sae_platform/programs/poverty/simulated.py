"""The program's inputs for the simulated nation, in the agencies' layouts."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sae_platform.geography import Hierarchy, state_of
from sae_platform.geography.hierarchy import within_state
from sae_platform.simulation import Nation, draw_sample
from sae_platform.simulation.nation import tally
from sae_platform.steps.rollup import roll_up

from .inputs import ALL_LINES
from .release import COUNT, RATE

_CENSUS_FRACTION = 1 / 6
# The years of age in each line for boys, and again for girls.
_LINE_YEARS = np.array([1, 6, 3, 1, 2] * 2)


def write_survey(nation: Nation, folder: Path, draw: int = 0) -> None:
    """One of the samples that the survey could take."""
    runs = draw_sample(nation, draw).with_replicates()
    first = pa.Table.from_pandas(next(runs), preserve_index=False)
    with pq.ParquetWriter(folder / f"simulated_households_{nation.year}.parquet", first.schema) as writer:
        writer.write_table(first)
        for run in runs:
            writer.write_table(pa.Table.from_pandas(run, first.schema, preserve_index=False))


def _write(path: Path, title: str, areas: pd.DataFrame, columns: dict[str, np.ndarray]) -> None:
    codes = {
        "State FIPS": state_of(areas.geoid),
        "County FIPS": within_state(areas.geoid),
        "Name": areas.name,
    }
    text = pd.DataFrame({**codes, **columns}).to_csv(index=False, lineterminator="\n")
    path.write_text(title + text, encoding="utf-8")


def _write_records(nation: Nation, folder: Path) -> None:
    """SNAP reaches a share of the poor that varies by state and county, and some who are not poor."""
    random = nation.generator("poverty")
    totals = nation.totals
    areas = nation.counties
    state = pd.factorize(state_of(areas.geoid))[0]
    reach = random.normal(0, 0.12, state.max() + 1)[state] + random.normal(0, 0.14, len(areas))
    eligible = 0.7 * totals.poor_persons + 0.02 * totals.persons
    _write(
        folder / "simulated_cntysnap.csv",
        "Simulated county SNAP recipients\n",
        areas,
        {f"July {nation.year}": random.poisson(eligible * np.exp(reach))},
    )
    _write(
        folder / "simulated_allpovu.csv",
        f",,,Simulated poverty universe for {nation.year} estimates,\n",
        areas,
        {
            "Poverty Universe, All Ages": totals.persons.to_numpy(),
            "Poverty Universe, Age 5-17 related": totals.children.to_numpy(),
        },
    )
    census = tally(random.binomial(nation.census_households, _CENSUS_FRACTION))
    cells = np.hstack(
        [
            random.multinomial(count, _LINE_YEARS / _LINE_YEARS.sum()) * round(1 / _CENSUS_FRACTION)
            for count in (census.poor_children, census.children - census.poor_children)
        ]
    )
    lines = {f"PCT049{line:03d}": column for line, column in zip(ALL_LINES, cells.T, strict=True)}
    _write(folder / "simulated_census_PCT049.csv", "", areas, lines)


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    write_survey(nation, folder)
    _write_records(nation, folder)
    counties = nation.totals[["poor_children", "children"]]
    larger = roll_up(counties, Hierarchy.of_states(counties.index, has_nation=True))
    areas = pd.concat([larger, counties]).rename_axis("geoid")
    truth = pd.DataFrame({COUNT: areas.poor_children, RATE: areas.poor_children / areas.children})
    return truth.reset_index().melt("geoid", var_name="measure")
