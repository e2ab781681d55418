"""An indicator's input files, and each as a tidy table."""

import re
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing, suggestion
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.dating import dating_of
from sae_platform.sources.decoder import Location, head_text, open_table
from sae_platform.sources.extract import Extract
from sae_platform.sources.user.row_notes import rows_named
from sae_platform.steps.area_level import neighbours
from sae_platform.steps.area_level.tables import AREA, LAG
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import amount

from . import joining, table_file
from .formulas import column_key, spellings_of
from .headings import YEAR, Headings
from .settings import FIPS, IndicatorSettings
from .table_file import TableFile

FIGURES = Contract(
    "raw_figures",
    "One row per area, year and column of numbers.",
    ("geoid", "lag", "item"),
    (
        AREA,
        LAG,
        Column("item", "text", "The column"),
        Column("value", "number", "Its figure", optional=True),
        Column(
            "mark",
            "text",
            "controlled for a margin that is 0 by design; top_coded or bottom_coded if the figure is a bound",
            optional=True,
            pattern="controlled|top_coded|bottom_coded",
        ),
    ),
)
LABELS = Contract(
    "raw_labels",
    "One row per area of the year and column of text.",
    ("geoid", "item"),
    (AREA, Column("item", "text", "The column"), Column("value", "text", "Its name or its larger area")),
    may_be_empty=True,
)
CONTROLS = Contract(
    "raw_controls",
    "One row per control area.",
    ("geoid",),
    (AREA, Column("total", "number", "Its total"), amount("se", "Its standard error", optional=False)),
)


def _undated(name: str, where: Location, search: Search) -> str | None:
    """Why a file is not known to be for the year. One file would otherwise be published as every year."""
    choice = getattr(search.settings.inputs, name)
    if isinstance(choice, dict) and search.year in choice:
        return None
    dating = dating_of(where)
    if search.year in dating.years:
        return None
    if re.search(r"(?m)(^|[,;|\t\"]) *year *($|[,;|\t\"\r])", head_text(where)):
        return None
    if str(search.year) not in str(where):
        return f"has no column year, and {search.year} is not in its name or folder"
    remedy = f'If its data is for {search.year}, set inputs.{name} = {{ {search.year} = "{where}" }}'
    if dating.years:
        return f"is named as the data for {listing(dating.years)}, and not for {search.year}. {remedy}"
    return f"has no column year, and the date in its name could be its download's or its data's. {remedy}"


def inputs(name: str) -> tuple[Input, ...]:
    """Each is known by the indicator's name and the input's."""

    def named(search: Search, word: str) -> list[Location]:
        others = "" if word else r"(?!.*(predictors|controls|neighbou?rs|boundaries))"
        return search.folder.named(rf"^{others}{name}(?![a-z])[-_ \d]*{word}[-_ \d]*[.#]")

    return (
        Input(
            "data",
            "a table with a row per area",
            f"Name it {name}_YEAR.csv, or set indicators.{name}.inputs.data.",
            lambda search: named(search, ""),
            partial(_undated, "data"),
        ),
        Input(
            "predictors",
            "more columns for the same areas",
            f"Name it {name}_predictors.csv.",
            lambda search: named(search, "predictors"),
            optional=True,
        ),
        Input(
            "controls",
            "each larger area's total",
            f"Name it {name}_controls_YEAR.csv.",
            lambda search: named(search, "controls"),
            partial(_undated, "controls"),
        ),
        neighbours.INPUT,
    )


def _notes_on_dating(data: TableFile, year: int, settings: IndicatorSettings) -> list[str]:
    """Where the data's name says something else than the release will, or says it only by a date."""
    if data.is_dated:
        return []
    dating = dating_of(data.where)
    notes = []
    if dating.years and year not in dating.years:
        notes.append(
            f"{data.where}: It is named for {listing(dating.years)}, but inputs.data gives it to {year}."
        )
    elif dating.is_by_a_date:
        notes.append(f"{data.where}: The date in its name is taken for that of its data.")
    if dating.period not in (None, settings.period_years):
        notes.append(
            f"{data.where}: It is named as a {dating.period}-year table, but is published as a "
            f"{settings.period_years}-year one. See the setting period_years."
        )
    return notes


def _require_columns(headings: list[Headings], settings: IndicatorSettings) -> None:
    """A factor of states or counties needs no column, since FIPS codes hold them."""
    names = [*settings.label_columns, *spellings_of(*settings.formulas)]
    from_codes = [name for name in settings.factors if settings.has_fips_codes and column_key(name) in FIPS]
    for name in names:
        is_given = name in from_codes and names.count(name) == 1 and name != settings.name
        if not is_given and all(each.title(name) is None for each in headings):
            titles = {column_key(title): title for each in headings for title in each.titles}
            files = " and ".join(str(each.where) for each in headings)
            raise InputError(f"{files}: there is no column {name!r}. {suggestion(column_key(name), titles)}")


@table_asset(FIGURES, LABELS)
def raw_figures(
    data: Location, predictors: Location | None, year: int, settings: IndicatorSettings
) -> Output:
    """Reads the columns that the settings name. An area's figure is from the first file that has both."""
    headings = [Headings(where, settings) for where in (data, predictors) if where is not None]
    _require_columns(headings, settings)
    names = spellings_of(*settings.formulas)
    first = table_file.read(headings[0], names, year, settings, set())
    files = [first]
    if predictors is None:
        table_file.finish(first, year, settings, set())
    else:
        # The survey's own columns are never filled in from the other file.
        survey = [name for name in spellings_of(settings.estimate, settings.error) if name in first.titles]
        wanted = [name for name in names if name not in survey or column_key(name) not in settings.surveyed]
        second = table_file.read(headings[1], wanted, year, settings, joining.sure_areas(first))
        files.append(second)
        for file, other in ((first, second), (second, first)):
            table_file.finish(file, year, settings, joining.share_totals(file, other))
        joining.match_areas(first, second, settings)

    figures = joining.joined_figures(files, settings)
    areas = pd.Index(figures.geoid[figures.lag == 0].unique())
    labels = joining.joined_labels(files, areas, settings)
    notes = [*_notes_on_dating(first, year, settings), *(note for file in files for note in file.notes)]
    return Output([figures, labels], notes, {"areas": len(areas)})


@table_asset(CONTROLS)
def raw_controls(controls: Location, year: int) -> Output:
    """Reads the control totals. One with no standard error is taken as exact."""
    reader = open_table(controls, ["area", "total"], keep_totals=True)
    is_dated = YEAR in reader.header
    numeric = ["total", "se"] if "se" in reader.header else ["total"]
    cells = reader.read(["area", YEAR] if is_dated else ["area"], numeric)
    notes = list(reader.notes)
    frame = pd.DataFrame({"row": cells.rows, "geoid": cells.text("area"), "total": cells.numbers("total")})
    frame["se"] = cells.counts("se", margin=True) if "se" in numeric else 0.0

    years = cells.codes(YEAR, 4, blank=True) if is_dated else np.full(len(cells), str(year))
    is_incomplete = frame[numeric].isna().any(axis=1) | (years == "")
    is_footing = is_incomplete & frame.geoid.str.fullmatch(r"(?i)((grand )?totals?|sum):?")
    is_other_year = (years != str(year)) & (years != "")
    is_wanted = (~is_footing & ~is_other_year).to_numpy()
    for chosen, why in (
        (is_footing, "as a total with empty cells"),
        (is_other_year, "for being of another year"),
    ):
        if chosen.any():
            notes.append(
                f"{controls}: Set aside {why}: {rows_named(frame.row[chosen], frame.geoid[chosen])}."
            )

    cells.refuse((cells.text("area") == "") & is_wanted, "area", "is missing.")
    cells.refuse((years == "") & is_wanted, YEAR, "is missing.")
    for name in numeric:
        cells.refuse(frame[name].isna().to_numpy() & is_wanted, name, "is missing.")
    if not is_wanted.any():
        raise InputError(f"{controls} has no rows with year {year}.")
    frame = frame[is_wanted]
    Extract(frame.assign(area=frame.geoid.map(plain_code))).refuse_repeats(controls, ["area"])
    return Output([frame.drop(columns="row")], notes)
