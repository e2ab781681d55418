"""The counties to estimate, their districts, and the indications that need no working out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.nass import OTHERS
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, NAME, amount

from . import earlier, history, redrawn
from .raw import DISTRICT, MEASURE, VALUE
from .settings import LAST_YEAR, CropsSettings, crop_and_kind

COUNTIES = Contract(
    "counties",
    "One row per county that some input has, in the states that are estimated.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        DISTRICT,
        Column("district_name", "text", "The district's name"),
        Column(
            "is_recoded", "boolean", "Whether its state was redrawn, and an input has the other set of codes"
        ),
    ),
)
INDICATION = Column("indication", "text", "Where the figure is from")
GIVEN = Contract(
    "direct_indications",
    "One row per county, measure and indication that is taken from a file. Confidential.",
    ("geoid", "measure", "indication"),
    (
        COUNTY,
        MEASURE,
        INDICATION,
        VALUE,
        Column("pool", "text", "The combined figure that holds a withheld county", optional=True),
        amount("pool_total", "That figure"),
    ),
    may_be_empty=True,
    confidential=True,
)


def district_codes(counties: pd.DataFrame) -> pd.Series:
    """The code of the area above each county: a district such as 27-d10, or the state if it has none."""
    state = state_of(counties.index.to_series())
    return (state + "-d" + counties.district).where(counties.district != "", state)


def _county_codes(*tables: pd.DataFrame) -> set[str]:
    """The counties that some tables have, without NASS's code for combined counties."""
    codes = set().union(*(table.geoid.unique() for table in tables))
    return {code for code in codes if not code.endswith(OTHERS)}


def _states(
    listed: set[str], totals: pd.DataFrame, settings: CropsSettings, geography: Geography
) -> list[str]:
    """The states to estimate, from those that are ``listed`` in some county indication."""
    unlisted = geography.states - listed
    if unlisted and not geography.has_nation:
        raise InputError(
            f"No crops input has a county of state {listing(sorted(unlisted))} for {geography.year}."
        )
    wanted = listed & geography.states
    if not wanted:
        raise InputError(
            f"There is no county indication of {listing(settings.crops)} for {geography.year}. Add an "
            "export of Quick Stats with earlier years, a list survey, or area segments: see sae inputs "
            "crops."
        )
    if settings.controls == "none":
        return sorted(wanted)
    usable = wanted & set(totals.geoid)
    if not usable or (usable != wanted and not geography.has_nation):
        raise InputError(
            f"There is no total of {listing(settings.crops)} in {geography.year} for state "
            f"{listing(sorted(wanted - usable))}. Add the input state_totals, or Quick Stats's state rows. "
            "To publish a satellite estimate alone, set crops.controls to none."
        )
    with_total = {crop for crop, _ in map(crop_and_kind, totals.measure[totals.geoid.isin(usable)])}
    absent = [crop for crop in settings.crops if crop not in with_total]
    if absent:
        raise InputError(
            f"There is no state total of {listing(absent)} in {geography.year}. Add one, or see crops.crops."
        )
    if settings.measures:
        stated = set(totals.measure[totals.geoid.isin(usable)])
        lacking = [name for name in settings.published_measures if name not in stated]
        if lacking:
            raise InputError(
                f"There is no state total of {listing(lacking)} in {geography.year}. Add one, or see "
                "crops.measures."
            )
    return sorted(usable)


def _require_real(users_codes: set[str], nass_codes: set[str], geography: Geography) -> None:
    """Refuse a mistyped code in a user's file, which would be given a share of the state."""
    # Within a state, the numbers from 900 up stand for groups of counties.
    wrong = {code for code in users_codes if code >= f"{state_of(code)}900" or not geography.exists(code)}
    # A redrawn state may be on either set of codes, but on no other.
    redrawn_codes = set[str]().union(*(change.old | change.new for change in redrawn.redrawings(geography)))
    wrong -= redrawn_codes
    for state in set(map(state_of, users_codes)) & geography.states:
        in_state = {code for code in users_codes | nass_codes if state_of(code) == state}
        if len(in_state) > geography.county_count(state) and not in_state <= redrawn_codes:
            wrong |= in_state - nass_codes
    if wrong and not geography.is_simulated:
        raise InputError(
            f"Your crops inputs have a code that is no county in {geography.year}, among "
            f"{listing(sorted(wrong))}."
        )


def _described(codes: list[str], sources: list[pd.DataFrame], settings: CropsSettings) -> pd.DataFrame:
    """Each county's name and district, from the first of the sources that gives them."""
    counties = pd.Index(codes, name="geoid")
    state = state_of(counties)
    descriptions = pd.concat(source.reindex(columns=COUNTIES.names) for source in sources).replace("", np.nan)
    placeholders = [label.casefold() for label in settings.placeholder_districts]
    is_placeholder = descriptions.district.astype(str).str.casefold().isin(placeholders).to_numpy()
    descriptions.loc[is_placeholder, ["district", "district_name"]] = np.nan
    rows = descriptions.groupby("geoid").first().reindex(counties).astype(object)
    state_has_districts = rows.district.notna().groupby(state).transform("any")
    lacking = counties[state_has_districts & rows.district.isna()]
    if settings.controls == "state" and len(lacking):
        raise InputError(
            f"County {listing(lacking)} has no district, as others in its state do. "
            "Give it in the input county_figures. A label in crops.placeholder_districts counts as none."
        )
    rows = rows.fillna({"name": counties.to_series(), "district": ""})
    district_name = rows.groupby([state, "district"]).district_name.transform("first")
    return rows.assign(district_name=district_name.fillna("District " + rows.district))


@check(blocking=False)
def indications_are_near_the_state(direct_indications: Table, raw_state_totals: Table) -> Iterator[str]:
    """Each indication adds up to between half and twice its state's total, as it will if it is whole."""
    rows = direct_indications.frame()
    rows["state"] = state_of(rows.geoid)
    totals = raw_state_totals.frame().rename(columns={"geoid": "state"})
    if rows.merge(totals, on=["state", "measure"]).empty:
        raise NothingToTest("no indication has a state total to meet")
    for row in query("crops/far_indications", {"indications": rows, "totals": raw_state_totals}).to_pylist():
        yield f"{row['indication']} for {row['measure']} in state {row['state']}"


@table_asset(COUNTIES, GIVEN, history.HISTORY, checks=[indications_are_near_the_state])
def counties(
    raw_quick_stats: Table,
    raw_state_totals: Table,
    raw_last_release: Table,
    raw_county_figures: Table,
    raw_segment_frame: Table,
    raw_list_frame: Table,
    settings: CropsSettings,
    geography: Geography,
) -> Output:
    """Lists the counties, and takes last year's figures, the last census's and the user's own."""
    quick_stats = earlier.on_todays_codes(raw_quick_stats.frame(), geography)
    if "98" in settings.placeholder_districts:
        quick_stats = earlier.with_one_state_pool(quick_stats)
    last_release = earlier.on_todays_codes(raw_last_release.frame(), geography)
    figures = raw_county_figures.frame()
    list_frame = raw_list_frame.frame()
    segment_frame = raw_segment_frame.frame()
    users_codes = {*figures.geoid, *list_frame.geoid, *segment_frame.geoid}
    recoded = frozenset[str]()
    notes: list[str] = []
    if settings.redrawn_counties == "move":
        quick_stats, last_release, recoded, notes = redrawn.on_one_set(
            quick_stats, last_release, users_codes, geography
        )
    _require_real(users_codes, _county_codes(quick_stats), geography)
    census = earlier.last_census(quick_stats)
    survey = earlier.last_survey(quick_stats, last_release, geography.year)

    if settings.controls == "state":
        sources = [figures, list_frame, segment_frame, survey, census, last_release]
        # Older years add the counties that were combined last year and withheld or absent in the census.
        listed = _county_codes(*sources, quick_stats)
    else:
        sources = [segment_frame]
        listed = _county_codes(segment_frame)
    indicated_states = set(map(state_of, _county_codes(*sources)))
    states = _states(indicated_states, raw_state_totals.frame(), settings, geography)
    codes = sorted(code for code in listed if state_of(code) in states)
    described = _described(codes, [figures, *sources, quick_stats], settings)
    described["is_recoded"] = described.index.isin(recoded)

    administrative = figures[figures["item"].isin(settings.additive_measures)].rename(
        columns={"item": "measure"}
    )
    parts = [
        *earlier.as_indication(survey, described.district, LAST_YEAR),
        *earlier.as_indication(census, described.district, "census"),
        last_release.assign(indication=LAST_YEAR),
        administrative.assign(indication="administrative"),
    ]
    given = pd.concat(part.reindex(columns=GIVEN.names) for part in parts)
    given = given[given.geoid.isin(codes) & (given.value.notna() | given.pool_total.notna())]
    smoothed = history.smoothed(quick_stats, described.district, geography.year, settings)
    keeps_census = not settings.weights.last_year or "weight_census" in set(figures["item"])
    given = history.with_smoothed(given, smoothed, keeps_census=keeps_census)
    notes += history.notes_on_lacking(raw_state_totals.frame(), smoothed, states, settings)

    left_out = {state_of(code) for code in listed if geography.publishes(code)} - set(states)
    if left_out:
        notes.append(
            f"State {listing(sorted(left_out), 60)} has county figures but no total, or none that is recent, "
            "and is not estimated."
        )
    if len(census):
        notes.append(f"The census is that of {listing(sorted(set(census.estimate_year)))}.")
    return Output(
        [described.reset_index(), given, smoothed], notes, {"states": len(states), "counties": len(codes)}
    )
