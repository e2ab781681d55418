"""The year's counties, and every other source moved onto their codes."""

from collections import Counter

import pandas as pd
from numpy.typing import ArrayLike

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, state_of
from sae_platform.geography.vintage import Recoded
from sae_platform.orchestration import Output, table_asset
from sae_platform.sources.agencies.taxes import COUNTY_COLUMNS
from sae_platform.sources.decoder import Location
from sae_platform.steps.flags import CommonFlag, Flag, raise_flags
from sae_platform.steps.raw.matching import UNMATCHED, unmatched
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, amount

from .agreement import CHECKS, expected_in_survey, omits_small_counties
from .flags import PovertyFlag
from .inputs import POOR_LINES, has_universes
from .periods import years_of
from .settings import PovertySettings

SNAP_MEAN = "snap_five_year_mean"
# This keeps the user's own columns apart from public ones of the same name.
_OWN = "own "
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


def predictor_counts(predictors: Table) -> pd.DataFrame:
    """The table of predictors with a row for each county and a column for each count."""
    return predictors.frame().pivot(index="geoid", columns="predictor", values="value")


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
        counts["county_taxes"] = raw_county_taxes.by_area().dropna(axis="columns", how="all")
    if raw_census:
        census = query("poverty/census_children", {"raw_census": raw_census}, poor_lines=list(POOR_LINES))
        counts["census"] = census.to_pandas().set_index("geoid")
    if raw_own_predictors:
        rows = raw_own_predictors.frame()
        wide = rows.pivot(index="geoid", columns="predictor", values="value").add_prefix(_OWN)
        counts["own_predictors"] = wide.assign(name=rows.groupby("geoid").name.first())
    return counts


def _recode(counts: dict[str, pd.DataFrame], geography: Geography) -> dict[tuple[str, str], Recoded]:
    """Each input and column on the year's codes. A divided county's count is shared by population."""

    def by_code(column: pd.Series) -> dict[str, float]:
        return dict(zip(column.index, column, strict=True))

    sizes = geography.recode(by_code(counts["universes"].population)).values
    recoded = {}
    for source, table in counts.items():
        for column in table.columns.drop("name"):
            recoded[source, column] = geography.recode(by_code(table[column]), sizes)
    return recoded


def _counties_of_year(
    counts: dict[str, pd.DataFrame],
    values: pd.DataFrame,
    listed: pd.Index,
    surveyed: set[str],
    geography: Geography,
) -> pd.Index:
    """The counties with a universe or on the list, and those with a figure that two inputs name.

    In a state that has no universe and no list, the survey's counties are taken as they are.
    """
    mentions = Counter(surveyed)
    for table in counts.values():
        mentions.update(set(table.index))
    certain = {*values.children.dropna().index, *listed}
    named_twice = {code for code in {*values.index, *surveyed} if mentions[code] >= 2}
    known_states = set(map(state_of, certain))
    only_surveyed = {code for code in surveyed if state_of(code) not in known_states}
    codes = certain | named_twice | only_surveyed
    return pd.Index(
        sorted(code for code in codes if geography.covers(code) and geography.exists(code)), name="geoid"
    )


def _require_whole(frame: pd.DataFrame, surveyed: set[str], geography: Geography) -> None:
    """Refuse inputs that leave out a published county or state, or a published county's children."""
    unknown = sorted(code for code in surveyed - set(frame.index) if geography.publishes(code))
    if unknown:
        raise InputError(
            f"The survey has county {listing(unknown)}, which no other input has for {geography.year}. "
            "Correct the code, add it to the poverty universes, or give a crosswalk."
        )
    empty = geography.states_without(frame.index)
    if empty:
        raise InputError(f"No input has any county of state {listing(empty)}. See geography.states.")
    blank = [code for code in frame.index[frame.children.isna()] if geography.publishes(code)]
    if blank:
        raise InputError(
            f"No input says how many children county {listing(blank)} has in {geography.year}. "
            "Add it to the poverty universes."
        )


def _require_full_tables(
    rows: pd.DataFrame,
    direct_estimates: Table,
    five_year: Table | None,
    geography: Geography,
    settings: PovertySettings,
) -> None:
    """Refuse a county table that lacks more than 20 of the counties that it should have, and a tenth."""
    expected = expected_in_survey(
        rows, geography, omits_small=omits_small_counties(direct_estimates, settings)
    )
    absent = expected.difference(direct_estimates.by_area().index)
    if settings.source == "tables" and len(absent) > max(0.1 * len(expected), 20):
        raise InputError(
            f"The input acs_counties has too few counties: it lacks {len(absent):,} of the {len(expected):,} "
            f"that a {years_of(direct_estimates)}-year table has ({listing(absent, 3)}). "
            "Was it cut short, or is it misnamed?"
        )
    if five_year is not None:
        expected = expected_in_survey(rows, geography, omits_small=False)
        absent = expected.difference(five_year.by_area().index)
        if len(absent) > max(0.1 * len(expected), 20):
            raise InputError(
                f"The input acs_five_year lacks {len(absent):,} of {len(expected):,} counties "
                f"({listing(absent, 3)}). Was it cut short, or is it misnamed?"
            )


def _require_summable(year_counties: pd.Index, direct: pd.DataFrame) -> None:
    """Refuse to take a sum of counties for a state's total if even one county is left out of it."""
    summed = year_counties[state_of(year_counties).isin(state_of(direct.index))]
    absent = summed.difference(direct.index)
    if len(absent):
        raise InputError(
            f"The 5-year table lacks county {listing(absent, 3)}, so its counties do not add up to their "
            "state. Download it for every county, or add table B17001 for the states."
        )


def _chosen_counts(
    values: pd.DataFrame, settings: PovertySettings, *, spans_five_years: bool
) -> pd.DataFrame:
    """The counts that the model takes, each under its name as a predictor."""
    chosen = values[list(settings.predictors)].copy()
    for name in settings.own_predictors:
        chosen[name] = values[_OWN + name]
    if spans_five_years and "snap" in settings.predictors and not values.snap.equals(values[SNAP_MEAN]):
        chosen[SNAP_MEAN] = values[SNAP_MEAN]
    for name in values.columns.intersection(list(COUNTY_COLUMNS)):
        chosen[name] = values[name]
    return chosen


@table_asset(COUNTIES, PREDICTORS, UNMATCHED, checks=CHECKS)
def counties(
    direct_estimates: Table,
    raw_universes: Table,
    raw_county_list: Table,
    universes: Location | None,
    geography: Geography,
    settings: PovertySettings,
    raw_acs_counties: Table | None = None,
    raw_acs_states: Table | None = None,
    raw_snap: Table | None = None,
    raw_census: Table | None = None,
    raw_own_predictors: Table | None = None,
    raw_county_taxes: Table | None = None,
    direct_five_year: Table | None = None,
) -> Output:
    """Decides which counties the year has, and carries each source across boundary changes to them."""
    counts = _counts(raw_universes, raw_snap, raw_census, raw_own_predictors, raw_county_taxes)
    recoded = _recode(counts, geography)
    values = pd.DataFrame({column: pd.Series(moved.values) for (_, column), moved in recoded.items()})
    listed = raw_county_list.by_area()
    direct = direct_estimates.by_area()
    surveyed = set(direct.index[direct.placed])
    index = _counties_of_year(counts, values, listed.index, surveyed, geography)
    values = values.reindex(index)

    children = values.children.fillna(direct.children[direct.placed])
    if raw_census:
        children = children.fillna(values.census_children)
    # A county takes the first name that any of these gives it.
    named = [listed, *counts.values()]
    if raw_acs_counties:
        named.append(raw_acs_counties.by_area())
    names = pd.concat(table.name[table.name != ""] for table in named).groupby(level=0).first()
    changed = [moved.changed for moved in recoded.values()]
    changed += [geography.touched_by(code) for code in direct.index[~direct.placed]]
    has_own_year = has_universes(universes, geography.year)
    raised: dict[Flag, ArrayLike] = {
        CommonFlag.CHANGED_CODE: index.isin(set[str]().union(*changed)),
        PovertyFlag.OTHER_UNIVERSE: values.children.isna() | (not has_own_year),
    }
    rows = values[["population"]].assign(
        name=names.reindex(index).fillna(index.to_series()), children=children, flags=raise_flags(raised)
    )
    five_year = direct_five_year if direct_five_year and direct_five_year.rows else None
    if raw_acs_states and not raw_acs_states.rows:
        _require_summable(index, direct)
    _require_whole(rows, surveyed, geography)
    _require_full_tables(rows, direct_estimates, five_year, geography, settings)
    rows = rows.dropna(subset="children")

    chosen = _chosen_counts(
        values, settings, spans_five_years=years_of(direct_estimates) == 5 or five_year is not None
    )
    predictors = chosen.loc[rows.index].melt(var_name="predictor", ignore_index=False)
    codes = {"survey": set(direct.index)}
    for (source, _), moved in recoded.items():
        codes.setdefault(source, set()).update(moved.values, moved.unplaced)
    left_over = unmatched(codes, rows.index, geography)
    figures = {"counties": len(rows), "unmatched_codes": len(left_over)}
    return Output([rows.reset_index(), predictors.reset_index(), left_over], figures=figures)
