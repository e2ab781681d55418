"""The simulated nation's corn, as area segments and as farms."""

import numpy as np
import pandas as pd

from sae_platform.geography import state_of

# Each land-use stratum's segments per county, its share in corn, and the rate at which it is sampled.
_LAND = {"11": (450, 0.35, 0.008), "40": (60, 0.03, 0.002)}
_SEGMENT_ACRES = 640
_PIXEL_ACRES = 0.222395


def draw_segments(counties: pd.Index, random: np.random.Generator) -> pd.DataFrame:
    """Every area segment of some counties, with its corn, its pixels of corn, and whether it is sampled.

    The satellite's classifier errs by county as well as by segment.
    """
    # One county in ten grows hardly any corn.
    intensity = random.lognormal(-0.2, 0.5, len(counties))
    intensity *= np.where(random.random(len(counties)) < 0.1, 0.02, 1)
    parts = []
    for stratum, (count, share, rate) in _LAND.items():
        county = np.repeat(np.arange(len(counties)), 1 + random.poisson(count, len(counties)))
        mean_share = (share * intensity).clip(1e-3, 0.8)[county]
        acres = _SEGMENT_ACRES * random.beta(4 * mean_share, 4 * (1 - mean_share))
        county_bias = random.normal(0.85, 0.05, len(counties))[county]
        classified_acres = acres * county_bias + random.normal(15, 20, county.size)
        # Every state must have a sample in every stratum.
        is_first_in_state = ~state_of(counties[county]).duplicated()
        columns = {
            "geoid": counties[county],
            "stratum": stratum,
            "corn_planted": acres.round(1),
            "corn_pixels": (classified_acres / _PIXEL_ACRES).clip(0).round(),
            "sampled": is_first_in_state | (random.random(county.size) < rate),
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def draw_farms(acres: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Every farm, with its figures and its stratum of size. Farms share a county's ``acres`` unequally."""
    county = np.repeat(np.arange(len(acres)), 1 + random.poisson(acres / 450))
    size = pd.Series(random.lognormal(0, 1, county.size))
    planted = acres.to_numpy()[county] * size / size.groupby(county).transform("sum")
    harvested = planted * random.beta(30, 2, county.size)
    farm_yield = random.normal(170, 15, len(acres))[county] * random.lognormal(0, 0.12, county.size)
    county_change = random.lognormal(0, 0.06, len(acres))[county]
    last_year = planted * county_change * random.lognormal(0, 0.2, county.size)
    figures = {
        "corn_planted": planted,
        "corn_harvested": harvested,
        "corn_production": harvested * farm_yield,
        "corn_planted_last_year": last_year,
    }
    stratum = 10 * (1 + np.digitize(last_year, [200, 800]))
    return pd.DataFrame(figures).round().assign(geoid=acres.index[county], stratum=stratum)
