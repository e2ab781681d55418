"""The CDC's sample of adults in selected counties, as the table that a user's own sample makes."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources.agencies import brfss as cdc
from sae_platform.sources.decoder import Location
from sae_platform.sources.user.samples import with_half_samples

from .classes import names_of
from .raw import PERSONS
from .settings import HealthSettings


def _unfit(where: Location, search: Search) -> str | None:
    year = cdc.year_of(where)
    return None if year in (None, search.year) else f"is named as the file for {year}"


BRFSS = Input(
    "brfss",
    "the persons of the CDC's BRFSS SMART county file, in the CDC's codes",
    "Save it as a table such as a CSV file, with brfss and the year in its name.",
    lambda search: cdc.find(search.folder, search.year),
    _unfit,
)


def _joined_strata(persons: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A stratum of one sampling unit shows no variance, so its persons join the largest stratum."""
    units = persons.groupby("design_stratum").psu.nunique()
    lone = units.index[units < 2]
    if lone.empty:
        return persons, []
    joined = persons.assign(
        psu=persons.design_stratum + " " + persons.psu,
        design_stratum=persons.design_stratum.mask(persons.design_stratum.isin(lone), units.idxmax()),
    )
    return joined, [f"Stratum {listing(lone)} has one sampling unit, and is joined to the largest stratum."]


def cells_of(persons: pd.DataFrame, where: Location, settings: HealthSettings) -> Output:
    """The rows of ``raw_persons``, from those of the CDC's file."""
    persons, notes = _joined_strata(persons)
    persons = persons.assign(records=1, squares=persons.weight**2, outcome=persons.outcome == 1)
    persons["class"] = names_of(persons.astype({"age": str}), ["sex", "age"])
    replicated = with_half_samples(persons.drop(columns=["sex", "age"]), where, settings.replicate_multiplier)
    # The copy gathers the many columns of replicates, without which pandas warns.
    cells = replicated.groupby(list(PERSONS.key)).sum().copy().reset_index()
    return Output([cells], notes, {"persons": len(persons)})


@table_asset(PERSONS, inputs=[BRFSS], when=lambda settings: settings.source == "brfss")
def raw_persons(brfss: Location, settings: HealthSettings, geography: Geography) -> Output:
    """Turns the CDC's codes into the outcome, and adds the sample up by county, class and outcome."""
    extract = cdc.read(brfss, settings.outcome)
    if lacking := geography.states_without(extract.frame.geoid):
        raise InputError(
            f"{brfss} has no county of state {listing(lacking)}. Set geography.states to those that it has: "
            f"{listing(sorted(set(state_of(extract.frame.geoid))))}."
        )
    cells = cells_of(extract.frame, brfss, settings)
    return Output(cells.tables, [*extract.notes, *cells.notes], cells.figures)
