"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators.area_level.scales import Z90
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.releases.table import SIMULATED, join_flags
from sae_platform.steps import disclosure
from sae_platform.steps.release import larger_names
from sae_platform.warehouse import Column, Table

from .counties import district_codes
from .settings import CropsSettings

RELEASE = estimates_contract(
    disclosure.POOL,
    Column("district", "text", "A county's agricultural district", optional=True),
    codes="A FIPS code; 27-d10 for a district; "
    "27-d10-combined or 27-combined for suppressed counties together",
)
UNPROTECTED = disclosure.unprotected_contract(RELEASE)
WORDING = Wording(
    title="Crop acreage, production and yield",
    measures={
        "*_planted": "Area planted, in the inputs' units",
        "*_harvested": "Area harvested",
        "*_production": "Production, in the inputs' units",
        "*_yield": "Published production over published area harvested",
    },
    methods={
        "composite": "The weighted mean of the indications, scaled to the state",
        "given": "The state's official figure",
        "nested_error": "A regression on classified pixels, with an effect for each county",
        "battese_fuller": "The least squares line on pixels, plus a share of the county's own residual",
        "huddleston_ray": "The least squares line on pixels",
        "cardenas_ratio": "The stratum's mean, in proportion to the county's pixels",
        "cardenas_separate": "The stratum's mean, moved by the county's pixels with the stratum's slope",
        "cardenas_combined": "The stratum's mean, moved by the county's pixels with one slope for all strata",
        "pixel_count": "The classified pixels times the area of one",
        "pixel_ratio": "The classified pixels times the sample's area per pixel",
        "synthetic": "The stratum's mean per segment",
    }
    | disclosure.METHODS,
    flags={
        "missing_indication": "An indication lacks the county, and the others share its weight",
        "empty_stratum": "A stratum of the list has no report in the county, and took a larger area's mean",
        "at_bound": "The figure was held at an administrative bound, or harvested acres at planted ones",
        "rounded_to_zero": "The figure is too small to show at this rounding",
        "district_yield": "No indication has the county's yield, so its district's stands in",
        "mostly_synthetic": "Most of its satellite estimate is from strata with no regression",
        "raised_to_zero": "The satellite estimate of a stratum was negative, and was taken as zero",
        "simulated": SIMULATED,
    }
    | disclosure.FLAGS,
    cautions=(
        "These are indirect estimates. Each indication is taken to miss the same share of the crop "
        "throughout a district, and the weights are a judgement.",
        "A composite has no standard error: "
        "the list is incomplete and its sample is not a probability sample. "
        "The direct figure covers only the farms on the list.",
        "An area is suppressed if too few farms reported in it, if one dominates it, or to hide another. The "
        "release does not say which.",
    ),
    headline="*_harvested",
)


@check(blocking=True)
def published_figures_add_up(release: Table) -> Iterator[str]:
    """Published counties and combined rows add up exactly to each state and district that is published."""
    rows = release.frame().dropna(subset="estimate").loc[lambda each: ~each.measure.str.endswith("_yield")]
    parts = rows[rows.level.isin(["county", "combined"])]
    district = (parts.geoid.str[:2] + "-d" + parts.district).fillna(parts.geoid.str.removesuffix("-combined"))
    sums = {"state": parts.geoid.str[:2], "district": district}
    for level, whole in sums.items():
        totals = rows[rows.level == level].set_index(["geoid", "measure"]).estimate
        found = parts.groupby([whole, "measure"]).estimate.sum().reindex(totals.index)
        yield from (f"{measure} in {geoid}" for geoid, measure in totals.index[found != totals])


@picture
def survey_picture(release: Table) -> Picture:
    """Published counties against their direct figures."""
    rows = release.frame().loc[lambda each: each.measure.str.endswith(("_planted", "_harvested"))]
    return scatter(
        "Published area against the direct figure",
        "Each point is a published county. A list covers only some farms, so its figures run low.",
        rows[["direct", "estimate"]].set_axis(["Direct", "Published"], axis=1),
        log_x=True,
        log_y=True,
        guide=None,
    )


def _satellite_rows(satellite: pd.DataFrame, settings: CropsSettings) -> pd.DataFrame:
    if satellite.empty:
        raise InputError(
            "crops.controls is none, which publishes the satellite estimate, but there is no input segments."
        )
    return satellite.assign(
        measure=satellite.crop + "_planted",
        level="county",
        method=settings.satellite.method,
        lower=(satellite.estimate - Z90 * satellite.se).clip(lower=0),
        upper=satellite.estimate + Z90 * satellite.se,
        withhold=False,
    )


def _composite_rows(
    final: pd.DataFrame, survey: pd.DataFrame, satellite: pd.DataFrame, districts: pd.Series
) -> pd.DataFrame:
    key, crop = ["geoid", "measure"], final.measure.str.rpartition("_")[0]
    own = survey.set_index(key).reindex(pd.MultiIndex.from_frame(final[key])).reset_index(drop=True)
    seen = (
        satellite.set_index(["geoid", "crop"])["flags"]
        .reindex(pd.MultiIndex.from_arrays([final.geoid, crop]))
        .fillna("")
    )
    flags = final["flags"] + ";" + np.where(final.measure.str.endswith("_production"), "", seen)
    counties = final.assign(
        level="county",
        parent=final.geoid.map(districts),
        # An empty stratum has a larger area's mean, which may be that of one farm in a withheld county.
        direct=own.expansion.mask(own.empty_stratum.eq(True)),
        direct_se=own.expansion_se.mask(own.empty_stratum.eq(True)),
        flags=join_flags(flags, empty_stratum=own.empty_stratum.eq(True)),
        withhold=final.is_guess,
    )
    levels = [counties]
    for level, whole in (
        ("district", counties.parent[counties.parent.str.len() > 2]),
        ("state", counties.geoid.str[:2]),
    ):
        sums = counties.groupby([whole.rename("geoid"), counties.measure]).estimate.sum().reset_index()
        levels.append(
            sums.assign(
                level=level,
                flags="",
                withhold=False,
                parent=sums.geoid.str[:2] if level == "district" else None,
            )
        )
    rows = pd.concat(levels, ignore_index=True)
    return rows.assign(method=np.where(rows.level == "state", "given", "composite"))


def _yields(rows: pd.DataFrame) -> pd.DataFrame:
    above = rows[rows.measure.str.endswith("_production")]
    crop = above.measure.str.removesuffix("_production")
    acres = (
        rows.set_index(["geoid", "measure"])
        .estimate.reindex(pd.MultiIndex.from_arrays([above.geoid, crop + "_harvested"]))
        .to_numpy()
    )
    ratios = above.assign(
        measure=crop + "_yield",
        numerator=above.measure,
        denominator=crop + "_harvested",
        estimate=above.estimate / np.where(acres > 0, acres, np.nan),
        direct=np.nan,
        direct_se=np.nan,
    )
    return ratios[~np.isnan(acres)]


@table_asset(UNPROTECTED)
def unprotected_estimates(
    benchmarked_estimates: Table,
    direct_expansions: Table,
    model_satellite: Table,
    counties: Table,
    settings: CropsSettings,
    geography: Geography,
) -> Output:
    """Adds counties up to districts and states, and works out yields."""
    named, satellite = counties.by_area(), model_satellite.frame()
    districts = district_codes(named)
    if settings.controls == "none":
        rows = _satellite_rows(satellite, settings)
    else:
        rows = _composite_rows(benchmarked_estimates.frame(), direct_expansions.frame(), satellite, districts)
        rows = pd.concat([rows, _yields(rows)], ignore_index=True)
    names = (
        dict(zip(districts, named.district_name, strict=True))
        | named.name.to_dict()
        | larger_names(geography)
    )
    rows = rows.assign(
        name=rows.geoid.map(names),
        district=rows.geoid.map(named.district[named.district != ""]),
        year=geography.year,
        period=str(geography.year),
        family=rows.measure.str.rpartition("_")[0],
    )
    return Output([rows.reindex(columns=UNPROTECTED.names)])


release = disclosure.protected_release(
    RELEASE, checks=[published_figures_add_up], pictures=[survey_picture], kept=["district"]
)
