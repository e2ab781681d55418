"""An indicator's input files, and each as a tidy table."""

import re
from functools import partial
from pathlib import PurePath

import numpy as np
import pandas as pd

from sae_platform.area_model import neighbours
from sae_platform.area_model.tables import AREA, KEY, LAG
from sae_platform.errors import InputError, listing, suggestion
from sae_platform.geography import STATES
from sae_platform.orchestration import Input, Output, Search, table_asset
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.decoder import Cells, Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract
from sae_platform.sources.open_ended import at_bounds
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import amount

from .formulas import column_key, columns_of
from .settings import FIPS, IndicatorSettings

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
    """One file would otherwise be published as every year."""
    choice = getattr(search.settings.inputs, name)
    if (
        (isinstance(choice, dict) and search.year in choice)
        or re.search(rf"(?<!\d){search.year}(?!\d)", f"{PurePath(where.name)}#{where.part}")
        or re.search(r"(?m)(^|[,;|\t\"]) *year *($|[,;|\t\"\r])", head_text(where))
    ):
        return None
    return f"has no column year, and {search.year} is not in its name or folder"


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


def _need(name: str) -> Need:
    return Need(name, re.escape(column_key(name)).replace("_", "[_ ]+"))


def _fips(cells: Cells, column: str, level: str) -> np.ndarray:
    """A row for a larger area, such as 37000 among counties, is the empty string."""
    texts = np.array([plain_code(text) for text in cells.text(column)], dtype=object)
    digits = FIPS[level]
    cells.refuse(
        np.array([not text.isdigit() or len(text) > digits or 5 < len(text) < digits - 1 for text in texts]),
        column,
        f"is not a {level}'s FIPS code.",
    )
    codes = [
        text.zfill(digits)
        if len(text) >= digits - 1 and (digits == 2 or text.zfill(digits)[2:5] != "000") and int(text)
        else ""
        for text in texts
    ]
    cells.refuse(
        np.array([code[:2] not in ("", *STATES) for code in codes]), column, "is in none of the states."
    )
    return np.array(codes, dtype=object)


def _read(
    where: Location, year: int, settings: IndicatorSettings, texts: list[str], numbers: list[str]
) -> Extract:
    """The rows of the years that are used, with whichever of the columns the file has."""
    reader = open_table(where, [_need(settings.area)])
    area, spelt = str(reader.find(_need(settings.area))), {column_key(name): name for name in reader.header}
    text, numeric = ({name: spelt[name] for name in names if name in spelt} for names in (texts, numbers))
    if both := {area, *text.values()} & set(numeric.values()):
        raise InputError(f"In {where}, the column {listing(both)} names areas, so no formula can use it.")
    cells = reader.read(
        [area, *text.values(), *["year"] * ("year" in spelt)],
        [name for name in numeric.values() if name != "year"],
    )
    cells.refuse(cells.text(area) == "", area, "is missing.")
    frame = pd.DataFrame(
        {
            "row": cells.rows,
            "geoid": _fips(cells, area, settings.level) if settings.has_fips_codes else cells.text(area),
        }
        | {"lag": year - cells.codes("year", 4).astype(int) if "year" in spelt else 0}
        | {f"text {name}": cells.text(column) for name, column in text.items()}
    )
    errors = [
        name for name in columns_of(settings.se or settings.variance or settings.moe) if name in numeric
    ]
    errors = [name for name in errors if name in settings.surveyed]
    for name, column in numeric.items():
        values, marks = cells.marked_numbers(column, margin=name in errors)
        if errors and not settings.is_proportion and settings.rate and name in columns_of(settings.rate):
            values, marks = at_bounds(values, marks, cells.text(numeric[errors[0]]))
        frame[f"number {name}"] = values
        frame[f"mark {name}"] = np.where(marks == "", None, marks)
    used = frame[(frame.geoid != "") & frame.lag.between(0, settings.modelled_years - 1)]
    if not (used.lag == 0).any():
        raise InputError(f"{where} has no {settings.level} with year {year}.")
    Extract(used.assign(area=used.geoid.map(plain_code), year=year - used.lag)).refuse_repeats(
        where, ["area", "year"]
    )
    others = f"{where}: {len(frame) - len(used):,} row(s) are for other years or for larger areas."
    frame = used.drop(columns="row")
    frame.attrs = {"columns": list(spelt), "is_dated": "year" in spelt}
    return Extract(frame, [*reader.notes, *[others] * (len(used) < len(cells))])


@table_asset(FIGURES, LABELS)
def raw_figures(
    data: Location, predictors: Location | None, year: int, settings: IndicatorSettings
) -> Output:
    """Reads the columns that the settings name. An area's figure is from the first file that has both."""
    texts = [column_key(name) for name in (*filter(None, [settings.name]), *settings.parents)]
    first = _read(data, year, settings, texts, settings.columns)
    rows, notes, columns = first.frame, list(first.notes), first.frame.attrs["columns"]
    if predictors is not None:
        wanted = [name for name in settings.columns if name not in columns or name not in settings.surveyed]
        second, shared = (
            _read(predictors, year, settings, texts, wanted),
            [f"{kind} {name}" for name in columns for kind in ("number", "mark")],
        )
        more, columns = second.frame, [*columns, *second.frame.attrs["columns"]]
        if not more.attrs["is_dated"]:
            more = pd.concat(more.assign(lag=lag) for lag in rows.lag.unique())
        spelling = dict(zip(rows.geoid.map(plain_code), rows.geoid, strict=True))
        more = more.assign(geoid=[spelling.get(plain_code(code), code) for code in more.geoid])
        rows, more = rows.set_index(KEY), more.set_index(KEY)
        more.loc[more.index.isin(rows.index), more.columns.intersection(shared)] = np.nan
        rows = rows.combine_first(more).reset_index()
        notes += second.notes
    for name in (name for name in (*texts, *settings.columns) if name not in columns):
        raise InputError(
            f"{' and '.join(map(str, filter(None, [data, predictors])))}: there is no column {name!r}. "
            f"{suggestion(name, columns)}"
        )
    figures = rows.melt(["geoid", "lag"], [f"number {name}" for name in settings.columns], "item")
    figures["mark"] = rows[[f"mark {name}" for name in settings.columns]].to_numpy().ravel(order="F")
    labels = (
        rows[rows.lag == 0]
        .melt("geoid", [f"text {name}" for name in dict.fromkeys(texts)], "item")
        .fillna({"value": ""})
    )
    tables = [
        each.assign(item=each["item"].astype(str).str.replace(r"^\w+ ", "", regex=True))
        for each in (figures, labels)
    ]
    return Output(tables, notes, {"areas": int((rows.lag == 0).sum())})


@table_asset(CONTROLS)
def raw_controls(controls: Location, year: int) -> Output:
    """Reads the control totals. One with no standard error is taken as exact."""
    reader = open_table(controls, ["area", "total"])
    dated, errors = (["year"] * ("year" in reader.header), ["se"] * ("se" in reader.header))
    cells = reader.read(["area", *dated], ["total", *errors])
    cells.refuse(cells.text("area") == "", "area", "is missing.")
    frame = pd.DataFrame(
        {
            "row": cells.rows,
            "geoid": cells.text("area"),
            "total": cells.numbers("total"),
            "se": cells.counts("se") if errors else 0.0,
        }
    )
    wanted = cells.codes("year", 4) == str(year) if dated else np.ones(len(cells), dtype=bool)
    for name in ("total", *errors):
        cells.refuse(frame[name].isna().to_numpy() & wanted, name, "is missing.")
    if not wanted.any():
        raise InputError(f"{controls} has no rows with year {year}.")
    Extract(frame[wanted].assign(area=frame.geoid.map(plain_code))).refuse_repeats(controls, ["area"])
    return Output([frame[wanted].drop(columns="row")], reader.notes)
