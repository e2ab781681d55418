"""The counties to estimate, their districts, and the indications that need no working out."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.sources.agencies.nass import OTHERS
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, NAME, amount

from .raw import DISTRICT, MEASURE, VALUE
from .settings import LAST_YEAR, CropsSettings

COUNTIES = Contract(
    "counties",
    "One row per county that some input has, in the states that are estimated.",
    ("geoid",),
    (COUNTY, NAME, DISTRICT, Column("district_name", "text", "The district's name")),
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
    state = counties.index.to_series().str[:2]
    return (state + "-d" + counties.district).where(counties.district != "", state)


def _on_todays_codes(rows: pd.DataFrame, geography: Geography) -> pd.DataFrame:
    """NASS keeps some retired codes, and a county that was only renumbered must not count twice."""
    renumbered = {code: geography.touched_by(code) for code in set(rows.geoid) if not geography.exists(code)}
    rows = rows.replace({"geoid": {code: min(new) for code, new in renumbered.items() if len(new) == 1}})
    return rows.drop_duplicates(
        [name for name in rows if name in ("program", "estimate_year", "geoid", "district", "measure")]
    )


def _from_quick_stats(rows: pd.DataFrame, districts: pd.Series, indication: str) -> Iterator[pd.DataFrame]:
    """An unlisted county is taken to be in its district's combined figure, or else in the state's."""
    for (state, measure), own in rows.groupby([rows.geoid.str[:2], "measure"]):
        district = districts[districts.index.str[:2] == state]
        is_pool = own.geoid.str.endswith(OTHERS)
        listed, totals = (
            own[~is_pool].groupby("geoid").value.first(),
            own[is_pool].set_index("district").value.dropna(),
        )
        pool = district.where(district.isin(totals.index), "99").mask(district.index.isin(listed.index))
        pool = pool.where(pool.isin(totals.index))
        columns = {"value": listed.reindex(district.index), "pool": pool, "pool_total": pool.map(totals)}
        yield pd.DataFrame(columns).reset_index().assign(measure=measure, indication=indication)


def _states(
    listed: set[str], totals: pd.DataFrame, settings: CropsSettings, geography: Geography
) -> list[str]:
    wanted = listed & geography.states
    if not geography.has_nation and (lacking := geography.states - listed):
        raise InputError(
            f"No crops input has a county of state {listing(sorted(lacking))} for {geography.year}."
        )
    if not wanted:
        raise InputError(
            f"There is no county indication of {listing(settings.crops)} for {geography.year}. Add an "
            "export of Quick Stats with earlier years, a list survey, or area segments: see sae inputs "
            "crops."
        )
    usable = wanted & set(totals.geoid) if settings.controls == "state" else wanted
    if not usable or (usable != wanted and not geography.has_nation):
        raise InputError(
            f"There is no total of {listing(settings.crops)} in {geography.year} for state "
            f"{listing(sorted(wanted - usable))}. Add the input state_totals, or Quick Stats's state rows. "
            "To publish a satellite estimate alone, set crops.controls to none."
        )
    given = set(totals.measure[totals.geoid.isin(usable)].str.rpartition("_")[0]) if len(totals) else set()
    if settings.controls == "state" and (absent := [crop for crop in settings.crops if crop not in given]):
        raise InputError(
            f"There is no state total of {listing(absent)} in {geography.year}. Add one, or see crops.crops."
        )
    return sorted(usable)


def _require_real(own: set[str], published: set[str], geography: Geography) -> None:
    """A mistyped code in a user's file would be given a share of the state."""
    wrong = {code for code in own if code[2:] >= "900" or not geography.exists(code)}
    for state in {code[:2] for code in own} & geography.states:
        if sum(code[:2] == state for code in own | published) > geography.county_count(state):
            wrong |= {code for code in own - published if code[:2] == state}
    if wrong and not geography.is_simulated:
        raise InputError(
            f"Your crops inputs have a code that is no county in {geography.year}, among "
            f"{listing(sorted(wrong))}."
        )


@check(blocking=False)
def indications_are_near_the_state(direct_indications: Table, raw_state_totals: Table) -> Iterator[str]:
    """Each indication adds up to between half and twice its state's total, as it will if it is whole."""
    rows, totals = direct_indications.frame(), raw_state_totals.frame().set_index(["geoid", "measure"]).value
    for (state, measure, name), own in rows.groupby(
        [rows.geoid.astype(str).str[:2], "measure", "indication"]
    ):
        total = own.value.sum() + own.groupby("pool").pool_total.first().sum()
        if (state, measure) in totals and not total / 2 <= totals[state, measure] <= total * 2:
            yield f"{name} for {measure} in state {state}"


@table_asset(COUNTIES, GIVEN, checks=[indications_are_near_the_state])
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
    export, last, own = (
        _on_todays_codes(raw_quick_stats.frame(), geography),
        raw_last_release.frame(),
        raw_county_figures.frame(),
    )
    last = _on_todays_codes(last, geography)
    census = export[export.program == "census"]
    census = census[
        census.estimate_year
        == census.groupby([census.geoid.str[:2], "measure"]).estimate_year.transform("max")
    ]
    survey = export[(export.program == "survey") & (export.estimate_year == geography.year - 1)]
    released = set(zip(last.geoid.str[:2], last.measure, strict=True))
    survey = (
        survey[[key not in released for key in zip(survey.geoid.str[:2], survey.measure, strict=True)]]
        if len(survey)
        else survey
    )
    segments = raw_segment_frame.frame()
    sources = (
        [own, raw_list_frame.frame(), segments, survey, census, last]
        if settings.controls == "state"
        else [segments]
    )
    mine = {code for each in (own, raw_list_frame.frame(), segments) for code in each.geoid.unique()}
    _require_real(mine, {code for code in export.geoid.unique() if not code.endswith(OTHERS)}, geography)
    listed = {code for each in sources for code in each.geoid.unique() if not code.endswith(OTHERS)}
    states = _states({code[:2] for code in listed}, raw_state_totals.frame(), settings, geography)
    # Older years add the counties that were combined last year and withheld or absent in the census.
    listed |= {
        code for code in export.geoid.unique() if not code.endswith(OTHERS) and settings.controls == "state"
    }
    index = pd.Index(sorted(code for code in listed if code[:2] in states), name="geoid")
    about = pd.concat([each.reindex(columns=COUNTIES.names) for each in (own, *sources, export)]).replace(
        "", np.nan
    )
    frame = about.groupby("geoid").first().reindex(index).astype(object)
    has_districts = frame.district.notna().groupby(index.str[:2]).transform("any")
    if settings.controls == "state" and len(lacking := index[has_districts & frame.district.isna()]):
        raise InputError(
            f"County {listing(lacking)} has no district, as others in its state do. "
            "Give it in the input county_figures."
        )
    frame = frame.fillna({"name": index.to_series(), "district": ""})
    named = frame.groupby([index.str[:2], "district"]).district_name.transform("first")
    frame["district_name"] = named.fillna("District " + frame.district)
    parts = [
        *_from_quick_stats(survey, frame.district, LAST_YEAR),
        *_from_quick_stats(census, frame.district, "census"),
        last.assign(indication=LAST_YEAR),
        own[own["item"].isin(settings.measures)]
        .rename(columns={"item": "measure"})
        .assign(indication="administrative"),
    ]
    given = pd.concat(part.reindex(columns=GIVEN.names) for part in parts)
    given = given[given.geoid.isin(index) & (given.value.notna() | given.pool_total.notna())]
    others = sorted({code[:2] for code in listed if geography.publishes(code)} - set(states))
    notes = [
        f"State {listing(others, 60)} has county figures but no total, or none that is recent, "
        "and is not estimated."
    ] * bool(others)
    notes += [f"The census is that of {listing(sorted(set(census.estimate_year)))}."] * bool(len(census))
    return Output([frame.reset_index(), given], notes, {"states": len(states), "counties": len(frame)})
