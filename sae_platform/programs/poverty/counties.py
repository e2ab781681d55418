"""The year's counties, and every other source moved onto their codes."""

from collections import Counter

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.vintage import Recoded
from sae_platform.orchestration import Output, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.sources.agencies.taxes import COUNTY_COLUMNS
from sae_platform.steps.raw.matching import UNMATCHED, unmatched
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, amount

from .agreement import CHECKS, unsurveyed
from .inputs import POOR_LINES
from .settings import PovertySettings

SNAP_MEAN = "snap_five_year_mean"
COUNTIES = Contract(
    "counties",
    "One row per county of the year, in the states that are modelled.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        amount("children", "Children aged 5 to 17 in the poverty universe", "children", optional=False),
        amount("population", "People of all ages in it", "persons"),
        FLAGS,
    ),
)
PREDICTORS = Contract(
    "predictors",
    "One row per county and predictor.",
    ("geoid", "predictor"),
    (COUNTY, Column("predictor", "text", "Its name"), amount("value", "The count whose log is used")),
)


def _counts(
    raw_universes: Table,
    raw_snap: Table | None,
    raw_census: Table | None,
    raw_own_predictors: Table | None,
    raw_county_taxes: Table | None,
) -> dict[str, pd.DataFrame]:
    """Each input's counts by its own codes, with the areas' names."""
    counts = {"universes": raw_universes.by_area()}
    if raw_snap:
        counts["snap"] = raw_snap.by_area().rename(
            columns={"recipients": "snap", "five_year_mean": SNAP_MEAN}
        )
    if raw_county_taxes and raw_county_taxes.rows:
        counts["county_taxes"] = raw_county_taxes.by_area()
    if raw_census:
        cells = raw_census.by_area()
        counts["census"] = (
            cells.groupby("geoid")[["name"]]
            .first()
            .assign(
                census_poor_children=cells.estimate[cells.line.isin(POOR_LINES)]
                .groupby("geoid")
                .sum(skipna=False),
                census_children=cells.estimate.groupby("geoid").sum(skipna=False),
            )
        )
    if raw_own_predictors:
        own = raw_own_predictors.frame()
        wide = own.pivot(index="geoid", columns="predictor", values="value").add_prefix("own ")
        counts["own_predictors"] = wide.assign(name=own.groupby("geoid").name.first())
    return counts


def _recode(counts: dict[str, pd.DataFrame], geography: Geography) -> dict[tuple[str, str], Recoded]:
    """Each input and column on the year's codes. A divided county's count is shared by population."""
    sizes = geography.recode(counts["universes"].population.to_dict()).values
    return {
        (source, column): geography.recode(frame[column].to_dict(), sizes)
        for source, frame in counts.items()
        for column in frame.columns.drop("name")
    }


def _the_counties(listed: set[str], rows: list[set[str]], valued: set[str], surveyed: set[str]) -> set[str]:
    """Those with a universe or on the list, those that two inputs name, and, failing all, the survey's."""
    named = Counter(code for codes in [*rows, surveyed] for code in codes)
    found = listed | {code for code in valued | surveyed if named[code] >= 2}
    states = {code[:2] for code in listed}
    return found | {code for code in surveyed if code[:2] not in states}


def _require_whole(frame: pd.DataFrame, surveyed: set[str], geography: Geography) -> None:
    if unknown := sorted(code for code in surveyed - set(frame.index) if geography.publishes(code)):
        raise InputError(
            f"The survey has county {listing(unknown)}, which no other input has for {geography.year}. "
            "Correct the code, add it to the poverty universes, or give a crosswalk."
        )
    if empty := geography.states_without(frame.index):
        raise InputError(f"No input has any county of state {listing(empty)}. See geography.states.")
    if blank := [code for code in frame.index[frame.children.isna()] if geography.publishes(code)]:
        raise InputError(
            f"No input says how many children county {listing(blank)} has in {geography.year}. "
            "Add it to the poverty universes."
        )


@table_asset(
    COUNTIES,
    PREDICTORS,
    UNMATCHED,
    checks=CHECKS,
)
def counties(
    direct_estimates: Table,
    raw_universes: Table,
    raw_county_list: Table,
    geography: Geography,
    settings: PovertySettings,
    raw_acs_counties: Table | None = None,
    raw_snap: Table | None = None,
    raw_census: Table | None = None,
    raw_own_predictors: Table | None = None,
    raw_county_taxes: Table | None = None,
    direct_five_year: Table | None = None,
) -> Output:
    """Decides which counties the year has, and carries each source across boundary changes to them."""
    counts = _counts(raw_universes, raw_snap, raw_census, raw_own_predictors, raw_county_taxes)
    recoded, direct, listed = (
        _recode(counts, geography),
        direct_estimates.by_area(),
        raw_county_list.by_area(),
    )
    values = pd.DataFrame({column: pd.Series(moved.values) for (_, column), moved in recoded.items()})
    surveyed, unplaced = set(direct.index[direct.placed]), direct.index[~direct.placed]
    rows = [set(frame.index) for frame in counts.values()]
    found = _the_counties({*values.children.dropna().index, *listed.index}, rows, set(values.index), surveyed)
    index = pd.Index(sorted(c for c in found if geography.covers(c) and geography.exists(c)), name="geoid")

    values = values.reindex(index)
    children = values.children.fillna(direct.children[direct.placed]).fillna(
        values.get("census_children", {})
    )
    named = [listed, *counts.values(), *([raw_acs_counties.by_area()] if raw_acs_counties else [])]
    names = pd.concat(frame.name[frame.name != ""] for frame in named).groupby(level=0).first()
    changed = frozenset[str]().union(
        *(r.changed for r in recoded.values()), *map(geography.touched_by, unplaced)
    )
    frame = pd.DataFrame(
        {
            "name": names.reindex(index).fillna(index.to_series()),
            "children": children,
            "population": values.population,
            "flags": join_flags(
                None, changed_code=index.isin(changed), other_universe=values.children.isna()
            ),
        }
    )
    _require_whole(frame, surveyed, geography)
    absent, expected = unsurveyed(frame, direct, geography, settings)
    if settings.source == "tables" and len(absent) > max(0.1 * expected, 20):
        raise InputError(
            f"The input acs_counties has too few counties: it lacks {len(absent):,} of the {expected:,} "
            f"that a {settings.sample_years}-year table has ({listing(absent, 3)}). "
            "Was it cut short, or is it misnamed?"
        )
    frame = frame[frame.children.notna()]
    if direct_five_year and direct_five_year.rows:
        absent, expected = unsurveyed(
            frame, direct_five_year.by_area(), geography, settings.model_copy(update={"acs_period": 5})
        )
        if len(absent) > max(0.1 * expected, 20):
            raise InputError(
                f"The input acs_five_year lacks {len(absent):,} of {expected:,} counties "
                f"({listing(absent, 3)}). Was it cut short, or is it misnamed?"
            )

    chosen = {name: name for name in settings.predictors} | {n: f"own {n}" for n in settings.own_predictors}
    is_five_year = settings.sample_years == 5 or bool(direct_five_year and direct_five_year.rows)
    if is_five_year and "snap" in chosen and not values.snap.equals(values[SNAP_MEAN]):
        chosen[SNAP_MEAN] = SNAP_MEAN
    chosen |= {name: name for name in values.columns.intersection(list(COUNTY_COLUMNS))}
    predictors = pd.concat(
        pd.DataFrame({"geoid": frame.index, "predictor": name, "value": values[column][frame.index].array})
        for name, column in chosen.items()
    )
    codes = {"survey": surveyed | set(unplaced)}
    for (source, _), moved in recoded.items():
        codes.setdefault(source, set()).update(moved.values, moved.unplaced)
    left = unmatched(codes, frame.index, geography)
    figures = {"counties": len(frame), "unmatched_codes": len(left)}
    return Output([frame.reset_index(), predictors, left], figures=figures)
