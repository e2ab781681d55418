"""The program's inputs for some of the simulated nation's states."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.simulation import Nation

_STATES, _DISTRICTS = 3, 4
# Each land-use stratum's segments per county, its share in corn, and the rate at which it is sampled.
_LAND = {"11": (450, 0.35, 0.008), "40": (60, 0.03, 0.002)}
_SEGMENT_ACRES, _PIXEL_ACRES = 640, 0.222395


def _segments(intensity: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Every segment. The classifier errs by county as well as by segment."""
    parts = []
    for stratum, (count, share, rate) in _LAND.items():
        county = np.repeat(np.arange(len(intensity)), 1 + random.poisson(count, len(intensity)))
        mean = (share * intensity.to_numpy()).clip(1e-3, 0.8)[county]
        acres = _SEGMENT_ACRES * random.beta(4 * mean, 4 * (1 - mean))
        seen = acres * random.normal(0.85, 0.05, len(intensity))[county] + random.normal(15, 20, county.size)
        columns = {"geoid": intensity.index[county], "stratum": stratum, "corn_planted": acres.round(1)}
        first = np.arange(county.size) == np.searchsorted(
            intensity.index.str[:2][county], intensity.index.str[:2][county]
        )
        parts.append(
            pd.DataFrame(
                columns
                | {
                    "corn_pixels": (seen / _PIXEL_ACRES).clip(0).round(),
                    "sampled": first | (random.random(county.size) < rate),
                }
            )
        )
    return pd.concat(parts, ignore_index=True)


def _farms(acres: pd.Series, random: np.random.Generator) -> pd.DataFrame:
    """Every farm. They share out their county's acres, very unequally."""
    county = np.repeat(np.arange(len(acres)), 1 + random.poisson(acres / 450))
    size = pd.Series(random.lognormal(0, 1, county.size))
    planted = acres.to_numpy()[county] * size / size.groupby(county).transform("sum")
    harvested = planted * random.beta(30, 2, county.size)
    bushels = random.normal(170, 15, len(acres))[county] * random.lognormal(0, 0.12, county.size)
    before = planted * random.lognormal(0, 0.06, len(acres))[county] * random.lognormal(0, 0.2, county.size)
    columns = {"corn_planted": planted, "corn_harvested": harvested, "corn_production": harvested * bushels}
    farms = pd.DataFrame(columns | {"corn_planted_last_year": before}).round()
    return farms.assign(geoid=acres.index[county], stratum=10 * (1 + np.digitize(before, [200, 800])))


def _write_quick_stats(before: pd.Series, about: pd.DataFrame, year: int, path: Path) -> None:
    columns = {"Program": "SURVEY", "Year": year - 1, "Period": "YEAR", "Geo Level": "COUNTY"}
    columns |= {
        "State ANSI": before.index.str[:2],
        "Ag District": "SIMULATED " + about.district,
        "Ag District Code": about.district,
    }
    columns |= {
        "County": about.name.str.upper(),
        "County ANSI": before.index.str[2:],
        "Data Item": "CORN - ACRES PLANTED",
    }
    pd.DataFrame(columns | {"Domain": "TOTAL", "Value": before.map("{:,.0f}".format)}).to_csv(
        path, index=False
    )


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. The list has four in five of the farms."""
    random, about = nation.generator("crops"), nation.counties.set_index("geoid")
    about = about[about.index.str[:2].isin(about.index.str[:2].unique()[:_STATES])]
    place = about.groupby(about.index.str[:2]).name.rank(method="first", pct=True)
    about = about.assign(district=(10 * np.ceil(place * _DISTRICTS)).astype(int).astype(str))
    intensity = random.lognormal(-0.2, 0.5, len(about)) * np.where(random.random(len(about)) < 0.1, 0.02, 1)
    segments = _segments(pd.Series(intensity, about.index), random)
    farms = _farms(segments.groupby("geoid").corn_planted.sum(), random)
    true = farms.groupby("geoid").sum().drop(columns="stratum")
    _write_quick_stats(
        true.pop("corn_planted_last_year"), about, nation.year, folder / "simulated_quickstats.csv"
    )
    listed = farms[random.random(len(farms)) < 0.8]
    sample = listed[random.random(len(listed)) < listed.stratum.map({10: 0.08, 20: 0.15, 30: 0.4})]
    insured = true.corn_planted * random.uniform(0.75, 0.95, len(true))
    tables = {
        "crop_totals": true.groupby(true.index.str[:2].rename("state")).sum().round(-3).reset_index(),
        "crop_counties": about.assign(
            corn_planted=insured.round(), corn_planted_min=insured // 100 * 100
        ).reset_index(),
        "crop_segments": segments[segments.sampled].drop(columns="sampled"),
        "segment_frame": segments.groupby(["geoid", "stratum"], as_index=False).corn_pixels.agg(
            segments="size", corn_pixels="sum"
        ),
        "list_survey": sample.assign(respondent=sample.index, waived=random.random(len(sample)) < 0.02),
        "list_frame": listed.groupby(["geoid", "stratum"]).size().rename("operations").reset_index(),
    }
    for name, table in tables.items():
        table.to_csv(folder / f"simulated_{name}.csv", index=False)
    true["corn_yield"] = true.corn_production / true.corn_harvested
    return true.rename_axis(columns="measure").stack().rename("value").reset_index()
