"""The program's inputs for the simulated nation: three small districts, each in a county or two."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation
from sae_platform.simulation.districts import TABLE_1, Profile, draw_district

from .settings import NonresponseSettings, StudySettings

SETTINGS = NonresponseSettings(study=StudySettings(samples=5))
_FOLLOWED_UP = 0.3
# The demo's districts are this many times smaller than the paper's.
_SHRUNK = 20
_VARIABLES = ["size", "race", "tenure"]


def write_districts(nation: Nation, folder: Path, profiles: Sequence[Profile]) -> pd.DataFrame:
    """Write a roster with sampled follow-up, the complete one, and covariates. Returns the units."""
    random = nation.generator("districts")
    rosters = []
    covariates = []
    for number, profile in enumerate(profiles, 1):
        units, blocks = draw_district(profile, random)
        # A district's odd and even areas lie in two different counties.
        county = nation.counties.geoid.to_numpy()[2 * number - 1 - (units.area % 2)]
        rosters.append(units.assign(district=number, geoid=county))
        covariates.append(blocks.assign(district=number))
    complete = pd.concat(rosters, ignore_index=True)
    complete.to_parquet(folder / f"simulated_complete_roster_{nation.year}.parquet")
    pd.concat(covariates).to_csv(folder / f"simulated_block_covariates_{nation.year}.csv", index=False)
    roster = complete.assign(followup=~complete.responded & (random.random(len(complete)) < _FOLLOWED_UP))
    roster["vacant"] = roster.vacant.astype("boolean")
    roster.loc[~roster.responded & ~roster.followup, ["vacant", *_VARIABLES]] = None
    roster.to_parquet(folder / f"simulated_roster_{nation.year}.parquet")
    return complete


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth."""
    profiles = [
        profile._replace(blocks=profile.blocks // _SHRUNK, units=profile.units // _SHRUNK)
        for profile in TABLE_1
    ]
    units = write_districts(nation, folder, profiles)
    household_type = units["size"].str.cat(units[["race", "tenure"]], sep="_")
    units["measure"] = np.where(units.vacant, "vacant", household_type)
    return units.groupby(["geoid", "measure"]).size().reset_index(name="value")
