"""The published figures and the user's county figures, each as a tidy table."""

from collections.abc import Iterable, Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, is_county
from sae_platform.orchestration import Input, Output, Search, own_input, table_asset
from sae_platform.releases.suppression import COMBINED_IN
from sae_platform.sources import downloads
from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import records
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, GEOID, NAME, amount

from .settings import INDICATIONS, KINDS, CropsSettings

# A census is taken every five years, and published two years later.
YEARS_BACK = 7


def _years(year: int) -> range:
    return range(year - YEARS_BACK, year + 1)


def _find_totals(search: Search) -> list[Location]:
    crops = "|".join(["crops?", *search.settings.crops])
    named = search.folder.named(rf"(?<![a-z])({crops})[-_ ]?(state|totals)")
    return [where for where in named if where not in nass.find(search.folder)]


TOTALS_FILES = Input(
    "state_totals",
    "each state's official acres and production, unless Quick Stats's state rows give them",
    "Put crop_totals in its name.",
    _find_totals,
    unless=("quick_stats", "segments"),
    several=True,
)
QUICK_STATS_FILES = Input(
    "quick_stats",
    "NASS's county figures of earlier years, and any state totals, from Quick Stats",
    "Export them from Quick Stats as a spreadsheet.",
    lambda search: nass.find(search.folder),
    download=lambda search: downloads.quick_stats(search.settings.crops, search.states, _years(search.year)),
    optional=True,
    several=True,
)
LAST_RELEASE_FILE = Input(
    "last_release",
    "this program's release for the year before",
    "Run that year first.",
    optional=True,
    release_of="crops",
    years_before=1,
)
COUNTY_FIGURES_FILE = own_input(
    "county_figures",
    "your districts, administrative figures, bounds and weights",
    "crop_counties",
    optional=True,
)

MEASURE = Column("measure", "text", "The crop, and planted, harvested or production")
VALUE = amount("value", "The figure; empty if it is withheld or was not reported")
ITEM = Column("item", "text", "The column of the file")
DISTRICT = Column("district", "text", "Its agricultural district; empty if none is given")


def confidential_contract(name: str, what: str, key: tuple[str, ...], *columns: Column) -> Contract:
    """The table of an optional input that may describe single farms. It has one row per ``what``."""
    return Contract(
        name, f"One row per {what}. Confidential.", key, columns, may_be_empty=True, confidential=True
    )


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
    "raw_state_totals",
    "One row per state and measure.",
    ("geoid", "measure"),
    (GEOID, MEASURE, VALUE),
    may_be_empty=True,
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
COUNTY_FIGURES = confidential_contract(
    "raw_county_figures", "county and column", ("geoid", "item"), COUNTY, NAME, DISTRICT, ITEM, VALUE
)


def one_row_per_item(rows: pd.DataFrame, contract: Contract) -> pd.DataFrame:
    """Turn each of a file's columns of figures into rows, with its name in ``item``."""
    labels = [name for name in contract.names if name not in ("item", "value")]
    figures = list(rows.select_dtypes("float64").columns)
    return rows.melt(labels, figures, "item").astype({"item": str})


def _released_counties(last_release: Location | None, settings: CropsSettings) -> pd.DataFrame:
    """The counties of last year's release. A suppressed one has the figure of the row that holds it."""
    if last_release is None:
        return LAST_RELEASE.empty()
    release = Table(last_release.path).frame()
    counties = release[(release.level == "county") & release.measure.isin(settings.additive_measures)]
    # A measure that was withheld throughout a state says nothing of its counties, and Quick Stats may.
    is_known = counties.estimate.notna() | counties[COMBINED_IN].notna()
    if settings.disclosure.protects_ranges:
        counties = counties[is_known]
    pools = pd.MultiIndex.from_frame(counties[[COMBINED_IN, "measure"]])
    return counties.assign(
        value=counties.estimate,
        pool=counties[COMBINED_IN],
        pool_total=release.set_index(["geoid", "measure"]).estimate.reindex(pools).to_numpy(),
        district=counties.district.fillna(""),
    )[LAST_RELEASE.names]


def _with_older_surveys(
    counties: pd.DataFrame, exports: Iterable[Extract], year: int
) -> tuple[pd.DataFrame, list[str]]:
    """The counties' rows with the figures from before last year, and a note if exports differ on any.

    NASS revises old years, and these count for too little to stop a run.
    """
    rows = pd.concat(export.frame for export in exports)
    older = rows[(rows.program == "survey") & (rows.estimate_year < year - 1) & is_county(rows.geoid)]
    figures = older.groupby(nass.KEY).value
    means = figures.mean().reindex(pd.MultiIndex.from_frame(counties[nass.KEY])).to_numpy()
    counties = counties.assign(value=counties.value.where(counties.value.notna(), means))
    if differing := int((figures.nunique() > 1).sum()):
        return counties, [f"The exports differ on {differing} older county figure(s), whose mean is taken."]
    return counties, []


def _forecasts(
    quick_stats: list[Location], taken: pd.DataFrame, settings: CropsSettings, geography: Geography
) -> Iterator[str]:
    """A sentence for each crop whose totals, as ``taken`` from Quick Stats, are not yet final."""
    for crop in settings.crops:
        of_crop = taken[taken.measure.isin([f"{crop}_{kind}" for kind in KINDS])]
        states = geography.states.intersection(of_crop.geoid)
        if not states:
            continue
        forecast = set[str]()
        for where in quick_stats:
            forecast |= states & nass.forecast_states(where, crop, geography.year)
        if forecast:
            yield (
                f"The totals of {crop} for {geography.year} in state {listing(sorted(forecast))} all equal "
                "NASS's forecasts, which stand in for the final ones. If they are final, give them in the "
                "input state_totals."
            )


@table_asset(QUICK_STATS, TOTALS, LAST_RELEASE, inputs=[TOTALS_FILES, QUICK_STATS_FILES, LAST_RELEASE_FILE])
def raw_quick_stats(
    quick_stats: list[Location],
    state_totals: list[Location],
    last_release: Location | None,
    year: int,
    settings: CropsSettings,
    geography: Geography,
) -> Output:
    """Reads what has been published. NASS's county figures for the year itself are never an input."""
    exports = nass.read_each(quick_stats, settings.crops, _years(year))
    export = nass.merge(exports, year)
    given_totals = nass.read_totals(state_totals, settings.crops, year)
    counties = export.frame[is_county(export.frame.geoid)]
    notes = [*export.notes, *given_totals.notes]
    if settings.earlier_years == "smoothed" and exports:
        counties, on_revisions = _with_older_surveys(counties, exports.values(), year)
        notes += on_revisions
    states = export.frame[~is_county(export.frame.geoid)]
    official = states[(states.estimate_year == year) & (states.program == "survey")]
    # The user's own totals come first, and so override those of Quick Stats.
    sources = [given_totals.frame.assign(is_own=True), official[TOTALS.names].assign(is_own=False)]
    totals = pd.concat(sources).dropna().drop_duplicates(["geoid", "measure"])
    totals = totals[totals.measure.isin(settings.published_measures)]
    stand_ins = []
    if settings.late_is_provisional and settings.controls == "state":
        stand_ins = list(_forecasts(quick_stats, totals[~totals.is_own], settings, geography))
    tables = [
        counties[counties.estimate_year < year],
        totals[TOTALS.names],
        _released_counties(last_release, settings),
    ]
    return Output(tables, notes, stand_ins=stand_ins)


@table_asset(COUNTY_FIGURES, inputs=[COUNTY_FIGURES_FILE])
def raw_county_figures(county_figures: Location | None, year: int, settings: CropsSettings) -> Output:
    """Reads each county's district, administrative figures, bounds and own weights."""
    if county_figures is None:
        return Output([COUNTY_FIGURES.empty()])
    weights = [f"weight_{name}" for name in INDICATIONS]
    items = {settings.auxiliary, *weights}
    for measure in settings.additive_measures:
        items |= {measure, f"{measure}_min", f"{measure}_max"}
    extract = records.read(
        county_figures, year, numbers=lambda name: name in items, codes={"district": ""}, confidential=True
    )
    extract.refuse_repeats(county_figures, ["geoid"])
    # The item "listed" keeps a county that has a district and no figure.
    rows = extract.frame.assign(listed=1.0)
    weighed = rows.assign(total=rows.reindex(columns=weights).sum(axis=1, min_count=1))
    wrong = weighed[(weighed.total - 1).abs() > 1e-6]
    if len(wrong):
        faults = listing(
            f"row {county['row']} ({county['geoid']}) to {county['total']:g}"
            for county in wrong.to_dict("records")
        )
        raise InputError(
            f"In {county_figures}, a county's weights must add up to 1, and they add up in {faults}."
        )
    return Output([one_row_per_item(rows, COUNTY_FIGURES)], extract.notes)
