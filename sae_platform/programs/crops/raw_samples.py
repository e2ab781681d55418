"""The two sample surveys, of area segments and of listed farms, each with its frame."""

import pandas as pd

from sae_platform.errors import InputError, MissingInputError, listing
from sae_platform.orchestration import Input, Output, own_input, table_asset
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import records
from sae_platform.warehouse import Column
from sae_platform.warehouse.contracts import COUNTY, NAME, amount

from .raw import DISTRICT, ITEM, VALUE, confidential_contract, one_row_per_item
from .settings import LAST_YEAR, CropsSettings

SEGMENTS_FILE = own_input(
    "segments",
    "the sampled area segments, with reported area and classified pixels",
    "crop_segments",
    optional=True,
)
SEGMENT_FRAME_FILE = own_input(
    "segment_frame",
    "each county's number of segments and of classified pixels",
    "segment_frame",
    optional=True,
)
LIST_SURVEY_FILE = own_input(
    "list_survey", "the reports of farms sampled from the list", "list_survey", optional=True
)
LIST_FRAME_FILE = own_input(
    "list_frame", "each county's number of farms on the list, by stratum", "list_frame", optional=True
)

ROW = Column("row", "integer", "The row of the file")
STRATUM = Column("stratum", "text", "Its stratum")
SCENE = Column("analysis_district", "text", "The satellite scenes of one date that it lies in")

SEGMENTS = confidential_contract(
    "raw_segments", "sampled segment and column", ("row", "item"), ROW, COUNTY, SCENE, STRATUM, ITEM, VALUE
)
SEGMENT_FRAME = confidential_contract(
    "raw_segment_frame",
    "part of a county and column",
    ("row", "item"),
    ROW,
    COUNTY,
    NAME,
    DISTRICT,
    SCENE,
    STRATUM,
    ITEM,
    VALUE,
)
LIST_SURVEY = confidential_contract(
    "raw_list_survey",
    "report and column",
    ("row", "item"),
    ROW,
    COUNTY,
    STRATUM,
    Column("respondent", "text", "The farm"),
    Column("waived", "boolean", "Whether it has agreed in writing to publication"),
    ITEM,
    VALUE,
)
LIST_FRAME = confidential_contract(
    "raw_list_frame",
    "county and stratum",
    ("geoid", "stratum"),
    COUNTY,
    NAME,
    DISTRICT,
    STRATUM,
    amount("operations", "Farms on the list", optional=False),
)


def _refuse_alone(given: Location | None, companion: Input) -> None:
    """Refuse a sample that comes without its frame, or a frame that comes without its sample."""
    if given is not None:
        raise MissingInputError(
            f"{given} needs the input {companion.name}: {companion.description}. {companion.source}"
        )


@table_asset(SEGMENTS, SEGMENT_FRAME, inputs=[SEGMENTS_FILE, SEGMENT_FRAME_FILE])
def raw_segments(
    segments: Location | None, segment_frame: Location | None, year: int, settings: CropsSettings
) -> Output:
    """Reads the area sample and its frame."""
    if segments is None or segment_frame is None:
        _refuse_alone(segments, SEGMENT_FRAME_FILE)
        _refuse_alone(segment_frame, SEGMENTS_FILE)
        return Output([SEGMENTS.empty(), SEGMENT_FRAME.empty()])
    pixels = {f"{name}_pixels" for name in (*settings.crops, *settings.satellite.other_pixels)}
    areas = {f"{crop}_planted" for crop in settings.crops}
    codes = {"analysis_district": "1", "stratum": "1"}
    sample = records.read(
        segments, year, numbers=lambda name: name in pixels | areas, codes=codes, confidential=True
    )
    if areas.isdisjoint(sample.frame.columns):
        raise InputError(
            f"{segments} has no column {listing(sorted(areas))}, with the area reported in each segment."
        )
    frame = records.read(
        segment_frame,
        year,
        required=["segments"],
        numbers=lambda name: name in {*pixels, "segments"},
        codes=codes | {"district": ""},
        confidential=True,
    )
    # A county's stratum may have one row within the scenes and one, with no pixels, outside them.
    covered = frame.frame.filter(regex="_pixels$").notna().any(axis=1)
    Extract(frame.frame.assign(covered=covered)).refuse_repeats(segment_frame, ["geoid", *codes, "covered"])
    tables = [one_row_per_item(sample.frame, SEGMENTS), one_row_per_item(frame.frame, SEGMENT_FRAME)]
    return Output(tables, [*sample.notes, *frame.notes])


def _with_respondents(reports: pd.DataFrame, list_survey: Location) -> pd.DataFrame:
    """Take a report that names no respondent as a farm of its own. A farm reports once for each county."""
    respondent = reports.respondent.where(reports.respondent != "", "row " + reports.row.astype(str))
    reports = reports.assign(respondent=respondent)
    is_repeat = reports.duplicated(["geoid", "respondent"])
    if is_repeat.any():
        raise InputError(
            f"{list_survey}, row {listing(reports.row[is_repeat])}: "
            "the respondent has an earlier row for the county."
        )
    return reports


@table_asset(LIST_SURVEY, LIST_FRAME, inputs=[LIST_SURVEY_FILE, LIST_FRAME_FILE])
def raw_list_survey(
    list_survey: Location | None, list_frame: Location | None, year: int, settings: CropsSettings
) -> Output:
    """Reads the farms' reports and their frame. A blank is no report, and 0 is a report of none."""
    if list_survey is None or list_frame is None:
        _refuse_alone(list_survey, LIST_FRAME_FILE)
        _refuse_alone(list_frame, LIST_SURVEY_FILE)
        return Output([LIST_SURVEY.empty(), LIST_FRAME.empty()])
    last_years = [f"{measure}_{LAST_YEAR}" for measure in settings.additive_measures]
    sample = records.read(
        list_survey,
        year,
        numbers=lambda name: name in {*settings.additive_measures, *last_years, settings.auxiliary},
        codes={"stratum": "1", "respondent": ""},
        answers=["waived"],
        confidential=True,
    )
    if set(settings.additive_measures).isdisjoint(sample.frame.columns):
        raise InputError(f"{list_survey} has none of the columns {listing(settings.additive_measures)}.")
    reports = _with_respondents(sample.frame, list_survey)
    frame = records.read(
        list_frame,
        year,
        required=["operations"],
        numbers=lambda name: name == "operations",
        codes={"stratum": "1", "district": ""},
        confidential=True,
    )
    frame.refuse_repeats(list_frame, ["geoid", "stratum"])
    tables = [one_row_per_item(reports, LIST_SURVEY), frame.frame[LIST_FRAME.names]]
    return Output(tables, [*sample.notes, *frame.notes])
