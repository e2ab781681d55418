"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.geography import Geography, Hierarchy, state_of
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.steps import disclosure
from sae_platform.steps.flags import CommonFlag, meanings, raise_flags
from sae_platform.steps.intervals import with_interval
from sae_platform.steps.release import larger_names
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Table, query

from .counties import district_codes
from .flags import CropFlag
from .settings import FROM_LIST, LAST_YEAR, PUBLISHED, CropsSettings, crop_and_kind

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
        "smoothed_composite": "The same, in which last year's figure is a mean of several years' shares",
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
    flags=meanings(
        *CropFlag, *disclosure.DisclosureFlag, CommonFlag.CHANGED_CODE, CommonFlag.FAR_FROM_PREDICTION
    ),
    cautions=(
        "These are indirect estimates. Each indication is taken to miss the same share of the crop "
        "throughout a district, and the weights are a judgement.",
        "A county that rests on NASS's earlier surveys alone has an interval, from how far such figures were "
        "from NASS's own in earlier years. Any other composite has no standard error: "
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
    rows = release.frame()
    is_larger = rows.level.isin(["state", "district"])
    if not (is_larger & rows.estimate.notna() & ~rows.measure.str.endswith("_yield")).any():
        raise NothingToTest("no state's or district's total is published")
    for row in query("crops/unequal_areas", {"release": rows.assign(state=state_of(rows.geoid))}).to_pylist():
        yield f"{row['measure']} in {row['geoid']}"


@picture
def survey_picture(release: Table) -> Picture:
    """Published counties against their direct figures."""
    rows = release.frame()
    rows = rows[rows.measure.str.endswith(("_planted", "_harvested"))]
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
    return with_interval(satellite, bounds=(0, np.inf)).assign(
        measure=satellite.crop + "_planted",
        family=satellite.crop,
        level="county",
        method=settings.satellite.method,
        withhold=False,
        is_derived=False,
    )


def _larger_rows(counties: pd.DataFrame, districts: pd.Series) -> list[pd.DataFrame]:
    """The rows of the districts, and those of the states."""
    hierarchy = Hierarchy.of_states(districts.index, has_nation=False)
    in_district = districts[districts != state_of(districts)]
    hierarchy += Hierarchy.of_groups(in_district.index, in_district)
    sums = roll_up(counties.set_index("geoid")[["measure", "estimate"]], hierarchy, by=["measure"])
    sums = sums.reset_index().assign(flags="", withhold=False)
    state = state_of(sums.geoid)
    return [
        sums.assign(level="district", method="composite", parent=state)[sums.geoid != state],
        sums.assign(level="state", method="given")[sums.geoid == state],
    ]


def _derived_measures(indications: pd.DataFrame) -> set[tuple[str, str]]:
    """Each state and measure that lacks the confidential source which another measure of its crop has.

    That source is a sample if the state has a list survey, and otherwise anything that is not published.
    """
    rows = indications.assign(state=state_of(indications.geoid))
    rows["crop"] = [crop for crop, _ in map(crop_and_kind, rows.measure)]
    derived = set()
    for (state, _), own in rows.groupby(["state", "crop"]):
        is_confidential = ~own.indication.isin(PUBLISHED)
        if own.indication.isin(FROM_LIST).any():
            is_confidential &= own.indication != "administrative"
        if is_confidential.any():
            derived |= {(str(state), name) for name in set(own.measure) - set(own.measure[is_confidential])}
    return derived


def _composite_rows(
    final: Table, indications: Table, survey: Table, satellite: Table, districts: pd.Series
) -> pd.DataFrame:
    """Every measure of the counties, districts and states. A crop's measures are one family."""
    tables = {"final": final, "survey": survey, "satellite": satellite}
    counties = query("crops/county_estimates", tables).to_pandas()
    counties = counties.assign(
        level="county",
        method="composite",
        parent=counties.geoid.map(districts),
        flags=raise_flags({CropFlag.EMPTY_STRATUM: counties.empty_stratum}, after=counties["flags"]),
    )
    rows = pd.concat([counties, *_larger_rows(counties, districts)], ignore_index=True)
    rows["family"] = [crop for crop, _ in map(crop_and_kind, rows.measure)]
    derived = _derived_measures(indications.frame())
    rows["is_derived"] = [key in derived for key in zip(state_of(rows.geoid), rows.measure, strict=True)]
    yields = query("crops/yields", {"figures": rows}).to_pandas()
    return pd.concat([rows, yields], ignore_index=True)


def _with_errors(rows: pd.DataFrame, history: pd.DataFrame, indications: pd.DataFrame) -> pd.DataFrame:
    """The earlier errors are those of the smoothed shares, and hold only where nothing else is used."""
    rows = rows.merge(history.drop(columns="value"), how="left", on=["geoid", "measure"], indicator="found")
    crops = [crop for crop, _ in map(crop_and_kind, indications.measure)]
    sources = pd.MultiIndex.from_arrays([state_of(indications.geoid), crops])
    is_last_year = (indications.indication == LAST_YEAR).to_numpy()
    places = pd.MultiIndex.from_arrays([state_of(rows.geoid), rows.family])
    is_smoothed = (rows.found == "both") & places.isin(sources[is_last_year])
    is_mixed = places.isin(sources[~is_last_year])
    estimate = rows.estimate.where(~is_mixed & (rows.estimate > 0))
    return rows.assign(
        method=rows.method.mask(is_smoothed, "smoothed_composite"),
        se=estimate * rows.relative_se,
        lower=estimate * np.exp(-rows.reach),
        upper=estimate * np.exp(rows.reach),
    )


@table_asset(UNPROTECTED)
def unprotected_estimates(
    benchmarked_estimates: Table,
    benchmarked_indications: Table,
    direct_expansions: Table,
    direct_history: Table,
    model_satellite: Table,
    counties: Table,
    settings: CropsSettings,
    geography: Geography,
) -> Output:
    """Adds counties up to districts and states, and works out yields."""
    described = counties.by_area()
    districts = district_codes(described)
    if settings.controls == "none":
        rows = _satellite_rows(model_satellite.frame(), settings)
    else:
        rows = _composite_rows(
            benchmarked_estimates, benchmarked_indications, direct_expansions, model_satellite, districts
        )
        rows = _with_errors(rows, direct_history.frame(), benchmarked_indications.frame())
    rows = rows[rows.measure.map(settings.publishes)]
    is_recoded = rows.geoid.isin(described.index[described.is_recoded])
    district_names = dict(zip(districts, described.district_name, strict=True))
    rows = rows.assign(
        name=rows.geoid.map(district_names | described["name"].to_dict() | larger_names(geography)),
        district=rows.geoid.map(described.district[described.district != ""]),
        flags=raise_flags({CommonFlag.CHANGED_CODE: is_recoded}, after=rows["flags"]),
        year=geography.year,
        period=str(geography.year),
    )
    return Output([rows.reindex(columns=UNPROTECTED.names)])


release = disclosure.protected_release(
    RELEASE, checks=[published_figures_add_up], pictures=[survey_picture], kept=["district"]
)
