"""The program's input files, and each as a tidy table."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, MissingInputError, listing
from sae_platform.geography import STATES
from sae_platform.orchestration import Input, Output, own_input, table_asset
from sae_platform.sources import downloads
from sae_platform.sources.agencies import acs
from sae_platform.sources.decoder import Cells, Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import records, samples
from sae_platform.sources.user.households import yes_no
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import GEOID, NAME, STATE, amount, fraction, sample_contract

from .classes import SEPARATOR, names_of, require_distinct
from .settings import HealthSettings

_AGES = {
    "0-4": "under 5",
    "5-17": "5 to 17",
    "18-34": "18 to 34",
    "35-64": "35 to 64",
    "65-74": "65 to 74",
    "75+": "75 years",
}
# Each class's line in the table. The next line counts those of them with a disability.
_MALE_LINES = {3 + 3 * place: ("male", age) for place, age in enumerate(_AGES)}
_FEMALE_LINES = {22 + 3 * place: ("female", age) for place, age in enumerate(_AGES)}
_CLASSES = _MALE_LINES | _FEMALE_LINES
_LINES = acs.Lines(
    "B18101",
    {line: _AGES[age] for line, (_, age) in _CLASSES.items()}
    | {line + 1: "with a disability" for line in _CLASSES},
)

ACS_STATES = Input(
    "acs_states",
    "the year's ACS table B18101 for states, which has disability by sex and age",
    "Download ACS 1-year table B18101 for all states from data.census.gov.",
    lambda search: acs.find(search.folder, _LINES.table, search.year, 1, "state"),
    lambda where, search: acs.mismatch(where, _LINES.table, search.year, 1),
    download=lambda search: downloads.acs_table(_LINES, search.year, 1, "state"),
)
PERSON_SAMPLE = own_input(
    "persons", "your sample of persons, with their area, classes, outcome and weight", "health_persons"
)
CLASS_RATES = own_input("class_rates", "the national rate of each class", "class_rates")
CLASS_POPULATION = own_input(
    "class_population", "each county's or state's population by class", "class_population", optional=True
)
AREA_COVARIATES = own_input("covariates", "each area's covariates", "health_covariates", optional=True)

CLASS = Column("class", "text", "The values of the class columns")
ACS = Contract(
    "raw_acs",
    "One row per state and class.",
    ("geoid", "class"),
    (
        STATE,
        CLASS,
        amount("persons", "Its civilians outside institutions", optional=False),
        amount("cases", "Those with a disability", optional=False),
        amount("margin", "The 90% margin of that", optional=False),
    ),
)
PERSONS = sample_contract(
    "raw_persons", "area, class and outcome", CLASS, Column("outcome", "boolean", "Whether they have it")
)
RATES = Contract(
    "raw_class_rates",
    "One row per class.",
    ("class",),
    (CLASS, fraction("rate", "Its national rate", optional=False)),
)
POPULATION = Contract(
    "raw_population",
    "One row per area and class.",
    ("geoid", "class"),
    (GEOID, NAME, CLASS, amount("population", "Its persons", optional=False)),
    may_be_empty=True,
)
COVARIATES = Contract(
    "raw_covariates",
    "One row per area and covariate.",
    ("geoid", "item"),
    (GEOID, Column("item", "text", "The covariate"), Column("value", "number", "Its figure")),
    may_be_empty=True,
)


@table_asset(ACS, inputs=[ACS_STATES], when=lambda settings: settings.source == "tables")
def raw_acs(acs_states: Location) -> Output:
    """Reads the published table."""
    extract = acs.read(acs_states, _LINES)
    wide = extract.frame[extract.frame.geoid.isin(list(STATES))].pivot(index="geoid", columns="line")
    rows = pd.concat(
        pd.DataFrame(
            {
                "class": SEPARATOR.join(name),
                "persons": wide.estimate[line],
                "cases": wide.estimate[line + 1],
                "margin": wide.margin[line + 1],
            }
        )
        for line, name in _CLASSES.items()
    ).reset_index()
    wrong = rows.geoid[rows.isna().any(axis=1) | (rows.cases > rows.persons)].unique()
    if len(wrong):
        raise InputError(
            f"{acs_states} has an empty cell, or a part above its whole, for state {listing(wrong)}."
        )
    return Output([rows], extract.notes)


def _answers(cells: Cells, column: str) -> np.ndarray:
    return np.asarray(yes_no(cells, column, np.ones(len(cells), dtype=bool)))


@table_asset(PERSONS, inputs=[PERSON_SAMPLE], when=lambda settings: settings.source == "microdata")
def raw_persons(persons: Location, year: int, settings: HealthSettings) -> Output:
    """Adds the sample up by area, class and outcome."""
    keys = dict.fromkeys(settings.class_columns, samples.label) | {settings.outcome: _answers}
    extract = samples.read(persons, year, keys, ("county", "state"), settings.replicate_multiplier)
    rows = extract.frame
    key = [
        rows.geoid,
        names_of(rows, settings.class_columns).rename("class"),
        rows[settings.outcome].rename("outcome"),
    ]
    # The copy gathers the many columns of replicates, without which pandas warns.
    cells = rows.drop(columns=["geoid", *keys]).groupby(key).sum().copy().reset_index()
    return Output([cells], extract.notes, {"persons": int(cells.records.sum())})


def _by_class(where: Location, year: int, value: str, settings: HealthSettings) -> Extract:
    """A file's rows with their ``class``. Its column ``value`` is a national rate or an area's population."""
    columns = settings.class_columns
    # Rows may also differ in a column that this method does not use, but that another one does.
    labels = dict.fromkeys([*columns, *settings.classes, "stratum"], "")
    extract = records.read(
        where,
        year,
        required=[*columns, value],
        numbers=lambda name: name == value,
        whole=value == "population",
        codes=labels,
        levels=("nation",) if value == "rate" else ("county", "state"),
    )
    try:
        extract.refuse_repeats(where, ["geoid", *labels])
    except InputError as error:
        raise InputError(
            f"{error} If they differ in another column, add them up, or add it to health.classes."
        ) from None
    names = names_of(extract.frame, columns)
    require_distinct(pd.Index(names.unique()), columns, where)
    return Extract(extract.frame.assign(**{"class": names}), extract.notes)


@table_asset(RATES, inputs=[CLASS_RATES], when=lambda settings: settings.source == "class_rates")
def raw_class_rates(class_rates: Location, year: int, settings: HealthSettings) -> Output:
    """Reads rates that were estimated elsewhere."""
    extract = _by_class(class_rates, year, "rate", settings)
    wrong = extract.frame.row[extract.frame.rate > 1]
    if len(wrong):
        raise InputError(
            f"{class_rates}, row {listing(wrong, 3)}, column rate: it must be a fraction, such as 0.2."
        )
    return Output([extract.frame[RATES.names]], extract.notes)


def _require_given(where: Location | None, wanted: Input) -> None:
    if where is None:
        raise MissingInputError(
            f"These health settings need the input {wanted.name}: {wanted.description}. {wanted.source}"
        )


@table_asset(POPULATION, COVARIATES, inputs=[CLASS_POPULATION, AREA_COVARIATES])
def raw_population(
    class_population: Location | None, covariates: Location | None, year: int, settings: HealthSettings
) -> Output:
    """Reads what is known of each area apart from the survey."""
    if settings.source not in ("tables", "brfss"):
        _require_given(class_population, CLASS_POPULATION)
    if settings.covariates:
        _require_given(covariates, AREA_COVARIATES)
    people = POPULATION.empty()
    covariate_rows = COVARIATES.empty()
    notes: list[str] = []
    if class_population is not None:
        extract = _by_class(class_population, year, "population", settings)
        people = extract.frame.groupby(["geoid", "class"], as_index=False).agg(
            name=("name", "first"), population=("population", "sum")
        )
        notes += extract.notes
    if covariates is not None and settings.covariates:
        extract = records.read(
            covariates,
            year,
            required=settings.covariates,
            numbers=settings.covariates.__contains__,
            signed=True,
            levels=("county", "state"),
        )
        extract.refuse_repeats(covariates, ["geoid"])
        covariate_rows = extract.frame.melt("geoid", list(settings.covariates), "item")
        notes += extract.notes
    return Output([people, covariate_rows], notes)
