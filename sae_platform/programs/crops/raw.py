"""The program's input files, and each as a tidy table."""

from functools import partial

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Input, Output, Search, own_input, table_asset
from sae_platform.releases.suppression import COMBINED_IN
from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import records
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from .settings import INDICATIONS, LAST_YEAR, CropsSettings

# A census is taken every five years, and published two years later.
_YEARS_BACK = 7


_own = partial(own_input, optional=True)


def _find_totals(search: Search) -> list[Location]:
    crops = "|".join(["crops?", *search.settings.crops])
    named = search.folder.named(rf"(?<![a-z])({crops})[-_ ]?(state|totals)")
    return [where for where in named if where not in nass.find(search.folder)]


INPUTS = (
    Input(
        "state_totals",
        "each state's official acres and production, unless Quick Stats's state rows give them",
        "Put crop_totals in its name.",
        _find_totals,
        unless=("quick_stats", "segments"),
        several=True,
    ),
    Input(
        "quick_stats",
        "NASS's county figures of earlier years, and any state totals",
        "Export them from Quick Stats as a spreadsheet.",
        lambda search: nass.find(search.folder),
        optional=True,
        several=True,
    ),
    _own("county_figures", "your districts, administrative figures, bounds and weights", "crop_counties"),
    _own("segments", "the sampled area segments, with reported area and classified pixels", "crop_segments"),
    _own("segment_frame", "each county's number of segments and of classified pixels", "segment_frame"),
    _own("list_survey", "the reports of farms sampled from the list", "list_survey"),
    _own("list_frame", "each county's number of farms on the list, by stratum", "list_frame"),
    Input(
        "last_release",
        "this program's release for the year before",
        "Run that year first.",
        optional=True,
        release_of="crops",
        years_before=1,
    ),
)

MEASURE = Column("measure", "text", "The crop, and planted, harvested or production")
VALUE = amount("value", "The figure; empty if it is withheld or was not reported")
ITEM = Column("item", "text", "The column of the file")
ROW = Column("row", "integer", "The row of the file")
DISTRICT = Column("district", "text", "Its agricultural district; empty if none is given")
STRATUM = Column("stratum", "text", "Its stratum")
SCENE = Column("analysis_district", "text", "The satellite scenes of one date that it lies in")


def _private(name: str, what: str, key: tuple[str, ...], *columns: Column) -> Contract:
    return Contract(name, f"One row per {what}. Confidential.", key, columns, True, confidential=True)


QUICK_STATS = Contract(
    "raw_quick_stats",
    "One row per county, program, earlier year and measure. County 998 is those that NASS combined.",
    tuple(nass.KEY),
    (
        Column("program", "text", "survey or census"),
        Column("estimate_year", "integer", "The year"),
        COUNTY,
        DISTRICT,
        MEASURE,
        NAME,
        Column("district_name", "text", "The district's name"),
        VALUE,
    ),
    may_be_empty=True,
)
TOTALS = Contract(
    "raw_state_totals", "One row per state and measure.", ("geoid", "measure"), (GEOID, MEASURE, VALUE), True
)
LAST_RELEASE = Contract(
    "raw_last_release",
    "One row per county and measure of the release for the year before.",
    ("geoid", "measure"),
    (
        COUNTY,
        NAME,
        DISTRICT,
        MEASURE,
        VALUE,
        Column("pool", "text", "The combined row that holds it", optional=True),
        amount("pool_total", "That row's figure"),
    ),
    may_be_empty=True,
)
COUNTY_FIGURES = _private(
    "raw_county_figures", "county and column", ("geoid", "item"), COUNTY, NAME, DISTRICT, ITEM, VALUE
)
SEGMENTS = _private(
    "raw_segments", "sampled segment and column", ("row", "item"), ROW, COUNTY, SCENE, STRATUM, ITEM, VALUE
)
SEGMENT_FRAME = _private(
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
LIST_SURVEY = _private(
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
LIST_FRAME = _private(
    "raw_list_frame",
    "county and stratum",
    ("geoid", "stratum"),
    COUNTY,
    NAME,
    DISTRICT,
    STRATUM,
    amount("operations", "Farms on the list", optional=False),
)


def _long(extract: Extract, contract: Contract) -> pd.DataFrame:
    keys = [name for name in contract.names if name not in ("item", "value")]
    numbers = [name for name, kind in extract.frame.dtypes.items() if kind == "float64"]
    return extract.frame.melt(keys, numbers, "item").astype({"item": str})


def _are_given(**pair: Location | None) -> bool:
    """A sample and its frame come together."""
    (sample, one), (frame, other) = pair.items()
    if (one is None) != (other is None):
        lacking = next(each for each in INPUTS if each.name == (frame if one else sample))
        raise InputError(
            f"{one or other} needs the input {lacking.name}: {lacking.description}. {lacking.source}"
        )
    return one is not None


@table_asset(QUICK_STATS, TOTALS, LAST_RELEASE)
def raw_quick_stats(
    quick_stats: list[Location],
    state_totals: list[Location],
    last_release: Location | None,
    year: int,
    settings: CropsSettings,
) -> Output:
    """Reads what has been published. NASS's county figures for the year itself are never an input."""
    export = nass.read(quick_stats, settings.crops, range(year - _YEARS_BACK, year + 1), for_year=year)
    own, rows = nass.read_totals(state_totals, settings.crops, year), export.frame
    is_state = rows.geoid.astype(str).str.len() == 2
    official = rows[is_state & (rows.estimate_year == year) & (rows.program == "survey")]
    totals = pd.concat([own.frame, official[TOTALS.names]]).dropna().drop_duplicates(["geoid", "measure"])
    last = LAST_RELEASE.empty()
    if last_release is not None:
        out = Table(last_release.path).frame()
        pools = out.set_index(["geoid", "measure"]).estimate
        out = out[(out.level == "county") & out.measure.isin(settings.measures)]
        held = pools.reindex(pd.MultiIndex.from_frame(out[[COMBINED_IN, "measure"]])).to_numpy()
        last = out.assign(
            value=out.estimate, pool=out[COMBINED_IN], pool_total=held, district=out.district.fillna("")
        )[LAST_RELEASE.names]
    return Output([rows[~is_state & (rows.estimate_year < year)], totals, last], [*export.notes, *own.notes])


@table_asset(COUNTY_FIGURES)
def raw_county_figures(county_figures: Location | None, year: int, settings: CropsSettings) -> Output:
    """Reads each county's district, administrative figures, bounds and own weights."""
    if county_figures is None:
        return Output([COUNTY_FIGURES.empty()])
    weights = [f"weight_{name}" for name in INDICATIONS]
    known = {f"{measure}{end}" for measure in settings.measures for end in ("", "_min", "_max")}
    known |= {settings.auxiliary, *weights}
    extract = records.read(
        county_figures, year, numbers=known.__contains__, codes={"district": ""}, confidential=True
    )
    extract.refuse_repeats(county_figures, ["geoid"])
    rows = extract.frame.assign(listed=1.0)
    sums = rows.reindex(columns=weights).sum(axis=1, min_count=1)
    if (wrong := (sums - 1).abs() > 1e-6).any():
        faults = listing(
            f"row {r} ({g}) to {s:g}"
            for r, g, s in zip(rows.row[wrong], rows.geoid[wrong], sums[wrong], strict=True)
        )
        raise InputError(
            f"In {county_figures}, a county's weights must add up to 1, and they add up in {faults}."
        )
    return Output([_long(Extract(rows), COUNTY_FIGURES)], extract.notes)


@table_asset(SEGMENTS, SEGMENT_FRAME)
def raw_segments(
    segments: Location | None, segment_frame: Location | None, year: int, settings: CropsSettings
) -> Output:
    """Reads the area sample and its frame."""
    if not (_are_given(segments=segments, segment_frame=segment_frame) and segments and segment_frame):
        return Output([SEGMENTS.empty(), SEGMENT_FRAME.empty()])
    pixels = {f"{name}_pixels" for name in (*settings.crops, *settings.satellite.other_pixels)}
    areas, codes = {f"{crop}_planted" for crop in settings.crops}, {"analysis_district": "1", "stratum": "1"}
    sample = records.read(
        segments, year, numbers=(pixels | areas).__contains__, codes=codes, confidential=True
    )
    if not areas & set(sample.frame):
        raise InputError(
            f"{segments} has no column {listing(sorted(areas))}, with the area reported in each segment."
        )
    frame = records.read(
        segment_frame,
        year,
        required=["segments"],
        numbers={*pixels, "segments"}.__contains__,
        codes=codes | {"district": ""},
    )
    # A county's stratum may have one row within the scenes and one, with no pixels, outside them.
    covered = frame.frame.filter(regex="_pixels$").notna().any(axis=1)
    Extract(frame.frame.assign(covered=covered)).refuse_repeats(segment_frame, ["geoid", *codes, "covered"])
    return Output([_long(sample, SEGMENTS), _long(frame, SEGMENT_FRAME)], [*sample.notes, *frame.notes])


@table_asset(LIST_SURVEY, LIST_FRAME)
def raw_list_survey(
    list_survey: Location | None, list_frame: Location | None, year: int, settings: CropsSettings
) -> Output:
    """Reads the farms' reports and their frame. A blank is no report, and 0 is a report of none."""
    if not (_are_given(list_survey=list_survey, list_frame=list_frame) and list_survey and list_frame):
        return Output([LIST_SURVEY.empty(), LIST_FRAME.empty()])
    known = {
        *settings.measures,
        *(f"{measure}_{LAST_YEAR}" for measure in settings.measures),
        settings.auxiliary,
    }
    sample = records.read(
        list_survey,
        year,
        numbers=known.__contains__,
        codes={"stratum": "1", "respondent": ""},
        answers=["waived"],
        confidential=True,
    )
    rows = sample.frame
    if not set(settings.measures) & set(rows):
        raise InputError(f"{list_survey} has none of the columns {listing(settings.measures)}.")
    rows = rows.assign(respondent=rows.respondent.where(rows.respondent != "", "row " + rows.row.astype(str)))
    if (again := rows.duplicated(["geoid", "respondent"])).any():
        raise InputError(
            f"{list_survey}, row {listing(rows.row[again])}: "
            "the respondent has an earlier row for the county."
        )
    frame = records.read(
        list_frame,
        year,
        required=["operations"],
        numbers="operations".__eq__,
        codes={"stratum": "1", "district": ""},
    )
    frame.refuse_repeats(list_frame, ["geoid", "stratum"])
    return Output(
        [_long(Extract(rows), LIST_SURVEY), frame.frame[LIST_FRAME.names]], [*sample.notes, *frame.notes]
    )
