"""The program's input files, and each as a table."""

from collections.abc import Iterator

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Input, Output, Search, check, table_asset
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import rosters
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY

from .settings import NonresponseSettings


def _named(pattern: str, search: Search) -> list[Location]:
    """The files whose names have both a pattern and the year."""
    return [where for where in search.folder.named(pattern) if str(search.year) in str(where)]


def has_study(settings: NonresponseSettings) -> bool:
    """Whether the settings ask for the simulation study."""
    return settings.study.samples > 0


ROSTER_FILE = Input(
    "roster",
    "your census roster, with a row per housing unit",
    "Name it with roster and the year, as in roster_2030.parquet.",
    lambda search: _named(r"(?<!complete[-_ ])roster", search),
)
COVARIATES_FILE = Input(
    "block_covariates",
    "figures for each block, such as rent, for the vacancy model",
    "Name it with block_covariates and the year.",
    lambda search: _named(r"block[-_ ]?covariates", search),
    optional=True,
)
STUDY_ROSTER_FILE = Input(
    "study_roster",
    "a roster in which every unit's type is known, for the simulation study",
    "Name it with complete_roster and the year, or set nonresponse.study.samples to 0.",
    lambda search: _named(r"complete[-_ ]roster", search),
)

DISTRICT = Column("district", "text", "The district, which is fitted on its own")
AREA = Column("area", "text", "The area within it")
BLOCK = Column("block", "text", "The block")
ROW = Column("row", "integer", "The unit's row in the input file")
_UNITS = (
    ROW,
    Column("unit", "text", "Its identifier, if the file has one", optional=True),
    COUNTY,
    DISTRICT,
    AREA,
    BLOCK,
    Column("responded", "boolean", "Whether it answered without a follow-up"),
    Column("type", "text", "Its household type, or vacant; empty if it was not followed up", optional=True),
)
ROSTER = Contract(
    "raw_roster", "One row per housing unit. Confidential.", ("row",), _UNITS, confidential=True
)
STUDY_ROSTER = Contract(
    "raw_study_roster",
    "One row per unit of a complete roster. Confidential.",
    ("row",),
    _UNITS,
    confidential=True,
)
COVARIATES = Contract(
    "raw_block_covariates",
    "One row per block and covariate. Confidential.",
    ("district", "block", "covariate"),
    (
        DISTRICT,
        BLOCK,
        Column("covariate", "text", "The column"),
        Column("value", "number", "Its value", optional=True),
    ),
    may_be_empty=True,
    confidential=True,
)


@check(blocking=True)
def units_are_listed_once(raw_roster: Table) -> Iterator[str]:
    """No unit's identifier is repeated within a block."""
    (found,) = query("nonresponse/identified_units", {"roster": raw_roster}).to_pylist()
    if not found["units"]:
        raise NothingToTest("the roster has no identifiers of units")
    for repeat in query("nonresponse/repeated_units", {"roster": raw_roster}).to_pylist():
        yield f"row {repeat['last_row']} repeats row {repeat['first_row']}"


@check(blocking=True)
def units_are_in_published_states(raw_roster: Table, geography: Geography) -> Iterator[str]:
    """The whole roster is published, so geography.states must have each of its states."""
    counties = query("nonresponse/counties", {"roster": raw_roster}).to_pandas()
    for state, first_row in counties.groupby(state_of(counties.geoid)).first_row.min().items():
        if state not in geography.states:
            yield f"state {state}, from row {first_row}"


@table_asset(ROSTER, inputs=[ROSTER_FILE], checks=[units_are_listed_once, units_are_in_published_states])
def raw_roster(roster: Location, settings: NonresponseSettings) -> Output:
    """Streams the roster into the warehouse."""
    reader = rosters.Roster(roster, settings.household_types.variables, complete=False)
    return Output([reader.batches()], reader.notes)


@table_asset(COVARIATES, inputs=[COVARIATES_FILE])
def raw_block_covariates(block_covariates: Location | None) -> Output:
    """Reads the blocks' covariates, which are optional."""
    if block_covariates is None:
        return Output([COVARIATES.empty()])
    extract = rosters.read_covariates(block_covariates)
    return Output([extract.frame], extract.notes)


@table_asset(STUDY_ROSTER, inputs=[STUDY_ROSTER_FILE], when=has_study)
def raw_study_roster(study_roster: Location, settings: NonresponseSettings) -> Output:
    """Streams the complete roster into the warehouse."""
    reader = rosters.Roster(study_roster, settings.household_types.variables, complete=True)
    return Output([reader.batches()], reader.notes)
