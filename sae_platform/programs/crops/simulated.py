"""The program's inputs for some of the simulated nation's states."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.simulation import Nation
from sae_platform.simulation.farmland import draw_farms, draw_segments

_STATES = 3
_DISTRICTS_IN_STATE = 4
# The rate at which each stratum of the list is sampled. The strata are of farms' sizes.
_LIST_RATES = {10: 0.08, 20: 0.15, 30: 0.4}


def _counties(nation: Nation) -> pd.DataFrame:
    """The counties of the first few states, each with a district."""
    counties = nation.counties.set_index("geoid")
    states = state_of(counties.index)
    counties = counties[states.isin(states.unique()[:_STATES])]
    place_in_state = counties.groupby(state_of(counties.index))["name"].rank(method="first", pct=True)
    district = 10 * np.ceil(place_in_state * _DISTRICTS_IN_STATE)
    return counties.assign(district=district.astype(int).astype(str))


def _quick_stats(planted: pd.Series, counties: pd.DataFrame, year: int) -> pd.DataFrame:
    """One year's planted acres, laid out as NASS exports them."""
    return pd.DataFrame(
        {
            "Program": "SURVEY",
            "Year": year,
            "Period": "YEAR",
            "Geo Level": "COUNTY",
            "State ANSI": state_of(planted.index),
            "Ag District": "SIMULATED " + counties.district,
            "Ag District Code": counties.district,
            "County": counties["name"].str.upper(),
            "County ANSI": [geoid.removeprefix(state_of(geoid)) for geoid in planted.index],
            "Data Item": "CORN - ACRES PLANTED",
            "Domain": "TOTAL",
            "Value": planted.map("{:,.0f}".format),
        }
    )


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. The list has four in five of the farms."""
    random = nation.generator("crops")
    counties = _counties(nation)
    segments = draw_segments(counties.index, random)
    farms = draw_farms(segments.groupby("geoid").corn_planted.sum(), random)
    truth = farms.groupby("geoid").sum().drop(columns="stratum")
    last_year = truth.pop("corn_planted_last_year")
    listed = farms[random.random(len(farms)) < 0.8]
    sample = listed[random.random(len(listed)) < listed.stratum.map(_LIST_RATES)]
    insured = truth.corn_planted * random.uniform(0.75, 0.95, len(truth))
    tables = {
        "quickstats": _quick_stats(last_year, counties, nation.year - 1),
        "crop_totals": truth.groupby(state_of(truth.index).rename("state")).sum().round(-3).reset_index(),
        "crop_counties": counties.assign(
            corn_planted=insured.round(), corn_planted_min=insured // 100 * 100
        ).reset_index(),
        "crop_segments": segments[segments.sampled].drop(columns="sampled"),
        "segment_frame": segments.groupby(["geoid", "stratum"], as_index=False).agg(
            segments=("corn_pixels", "size"), corn_pixels=("corn_pixels", "sum")
        ),
        "list_survey": sample.assign(respondent=sample.index, waived=random.random(len(sample)) < 0.02),
        "list_frame": listed.groupby(["geoid", "stratum"]).size().reset_index(name="operations"),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False)
    truth["corn_yield"] = truth.corn_production / truth.corn_harvested
    return truth.reset_index().melt("geoid", var_name="measure")
