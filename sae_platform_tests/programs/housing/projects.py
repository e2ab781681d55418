"""Simulated projects for the tests of housing."""

import pandas as pd

from benchmarks.projects import simulate
from sae_platform.programs.housing import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform_tests.world import World

YEAR = 2024


def make(root, *settings, counties=60, seed=1):
    """A project whose table [housing] has some settings and no others, and the truth for the year."""
    truth = simulate(root, draw_nation(counties, 100 * counties, seed), PROGRAM)
    top = ["format_version = 1", "first_year = 2021", f"last_year = {YEAR}", "simulated = true"]
    (root / "sae.toml").write_text("\n".join([*top, "[housing]", *settings]))
    return World(root, "housing"), truth


def read(world, name):
    return pd.read_csv(world.data / name, dtype={"geoid": str, "STATE": str, "COUNTY": str})


def add_tables(world, *years):
    """ACS tables for the periods that end in some years, with the census's occupancy."""
    census = read(world, "housing/simulated_census_2020.csv")
    rates = {
        "geoid": census.geoid,
        "occupancy_rate": census.census_occupied / census.census_units,
        "occupancy_rate_se": 0.01,
        "household_size": 2.5,
        "household_size_se": 0.03,
    }
    for year in years:
        pd.DataFrame(rates).to_csv(world.data / f"acs5_{year}_rates.csv", index=False)
