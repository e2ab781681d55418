"""Crop figures from NASS: exports of Quick Stats, and plain tables of state totals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import level_of
from sae_platform.sources.areas import state_codes
from sae_platform.sources.decoder import Location, Need, Reader, head_text, open_table, tracing
from sae_platform.sources.decoder.cells import plain_label
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder, own_name
from sae_platform.sources.user.answers import labels
from sae_platform.sources.user.records import word

# Each column as the web site names it, and as the API does.
_COLUMNS = {
    "program": Need("Program", r"program|source_desc"),
    "year": Need("Year"),
    "period": Need("Period", r"period|reference_period_desc"),
    "level": Need("Geo Level", r"geo[_ ]level|agg_level_desc"),
    "state": Need("State ANSI", r"state[_ ]ansi"),
    "district": Need("Ag District Code", r"ag[_ ]district[_ ]code|asd_code"),
    "district_name": Need("Ag District", r"ag[_ ]district|asd_desc"),
    "county": Need("County ANSI", r"county[_ ]ansi"),
    "name": Need("County", r"county|county_name"),
    "item": Need("Data Item", r"data[_ ]item|short_desc"),
    "domain": Need("Domain", r"domain|domain_desc"),
}
_STATISTICS = {
    "planted": "acres planted",
    "harvested": "acres harvested",
    "production": r"production, measured in [^$]+",
}
KEY = ["program", "estimate_year", "geoid", "district", "measure"]
COLUMNS = [*KEY, "name", "district_name", "value"]
# In place of a county's three digits, for the counties that NASS published only together.
OTHERS = "998"
_TOTALS_STATE = Need("state", r"state([_ ](fips|code|name))?|geoid")


def is_quick_stats(head: str) -> bool:
    """Whether a file's first rows, in lower case, are those of an export of Quick Stats."""
    return bool(re.search(r"data[_ ]item|short_desc", head) and re.search(r"state[_ ]ansi", head))


def find(folder: DataFolder) -> list[Location]:
    """The exports of Quick Stats. The site gives them random names, so their first rows count too."""
    return folder.all_of(r"quick[-_ ]?stats", is_quick_stats)


def _crop_of(commodity: str) -> str:
    return re.sub(r"\W+", "_", commodity.casefold()).strip("_")


def crops_in(where: Location) -> list[str]:
    """The crops that an export has any item for, as the settings would name them."""
    reader = open_table(where, [*_COLUMNS.values(), "Value"], whole=True)
    column = str(reader.find(_COLUMNS["item"]))
    items = set(map(plain_label, reader.read([column], ["value"]).text(column)))
    return sorted({_crop_of(item.partition(" - ")[0]).removesuffix("_grain") for item in items})


def _measure(item: str, crops: Sequence[str]) -> str:
    """A data item's measure, such as ``corn_planted``, or the empty string if it is not wanted.

    The crop ``corn`` stands for CORN and for CORN, GRAIN; ``corn_silage`` stands for CORN, SILAGE.
    """
    commodity, _, statistic = plain_label(item).partition(" - ")
    crop = _crop_of(commodity)
    if crop not in crops:
        crop = crop.removesuffix("_grain")
    if crop not in crops:
        return ""
    for kind, pattern in _STATISTICS.items():
        if re.fullmatch(pattern, statistic):
            return f"{crop}_{kind}"
    return ""


def _is_state(rows: pd.DataFrame) -> np.ndarray:
    return np.array([level_of(geoid) != "county" for geoid in rows.geoid], dtype=bool)


def _notes_on_uncoded(where: Location, rows: pd.DataFrame) -> list[str]:
    """Only the combined counties, whose names start with Other, are expected to have no code."""
    uncoded = rows[rows.geoid.str.endswith(OTHERS) & ~rows["name"].str.startswith("Other")]
    if uncoded.empty:
        return []
    first_rows = uncoded.drop_duplicates(["geoid", "name"])
    names = [f"{name} (row {row})" for name, row in zip(first_rows["name"], first_rows.row, strict=True)]
    return [
        f"{where} has no county code for {listing(names, 4)}, whose figures are taken as those of combined "
        "counties. Fill in the code to keep them as a county's own."
    ]


def _every_period(where: Location, crops: Sequence[str], years: range) -> tuple[pd.DataFrame, Reader, int]:
    """The rows of every ``period``, forecasts included, with their reader and the number of all rows."""

    def is_wanted(item: str) -> bool:
        return _measure(item, crops) != ""

    reader = open_table(where, [*_COLUMNS.values(), "Value"], whole=True)
    columns = {name: str(reader.find(need)) for name, need in _COLUMNS.items()}
    cells = reader.read(list(columns.values()), ["value"], keep=(columns["item"], is_wanted))
    text = {name: pd.Series(cells.text(column), dtype=str).str.upper() for name, column in columns.items()}
    for name in ("program", "period", "level", "domain"):
        text[name] = pd.Series([plain_label(label).upper() for label in text[name]], dtype=str)
    state = cells.codes(columns["state"], 2, blank=True)
    county = cells.codes(columns["county"], 3, blank=True)
    is_county = (text["level"] == "COUNTY").to_numpy()
    cells.refuse(is_county & (state == ""), columns["state"], "leaves a county without its state.")
    county = np.where(is_county & (county == ""), OTHERS, county)
    rows = pd.DataFrame(
        {
            "program": text["program"].str.lower(),
            "estimate_year": cells.codes(columns["year"], 4).astype(int),
            "geoid": state + county,
            "district": labels(cells, columns["district"]),
            "measure": [_measure(item, crops) for item in text["item"]],
            "name": text["name"].str.title(),
            "district_name": text["district_name"].str.title(),
            # (Z) is less than half of the unit shown. (D) and the other marks are missing.
            "value": np.where(cells.text("value") == "(Z)", 0, cells.counts("value")),
            "row": cells.rows,
            "period": text["period"],
        }
    )
    tracing.report(cells, rows.geoid)
    # Size classes would repeat the total. OTHER STATES has no code.
    used = rows[
        (text["domain"] == "TOTAL")
        & text["level"].isin(["STATE", "COUNTY"])
        & (state != "")
        & rows.estimate_year.isin(years)
        & rows.program.isin(["survey", "census"])
    ]
    return used, reader, reader.passed_over + len(rows)


def _read_export(where: Location, crops: Sequence[str], years: range) -> Extract:
    rows, reader, row_count = _every_period(where, crops, years)
    used = rows[rows.period == "YEAR"].drop(columns="period")
    Extract(used).refuse_repeats(where, KEY)
    notes = notes_of(reader, row_count - len(used))
    return Extract(used, [*notes, *_notes_on_uncoded(where, used)])


def forecast_states(where: Location, crop: str, year: int) -> set[str]:
    """The states whose figures for a year are still forecasts.

    Until the final figure is out, NASS repeats its latest forecast under the period YEAR. Final acres often
    equal a forecast too, so a state counts only if all its measures do.
    """
    rows, _, _ = _every_period(where, [crop], range(year, year + 1))
    rows = rows[_is_state(rows) & (rows.program == "survey")].dropna(subset="value")
    figure = ["geoid", "measure", "value"]
    forecasts = rows.loc[rows.period.str.endswith(("FORECAST", "ACREAGE")), figure].drop_duplicates()
    annual = rows[rows.period == "YEAR"].merge(forecasts, on=figure, how="left", indicator="match")
    return set(annual.geoid) - set(annual.geoid[annual.match == "left_only"])


def _with_unused_emptied(extract: Extract, year: int) -> Extract:
    """A year's estimates use its own state figures, and the counties' of last year and of past censuses."""
    rows = extract.frame
    age = year - rows.estimate_year
    is_past_census = (age > 0) & (rows.program == "census")
    is_used = np.where(_is_state(rows), age == 0, (age == 1) | is_past_census)
    return Extract(rows.assign(value=rows.value.where(is_used)), extract.notes)


def read(
    files: Sequence[Location], crops: Sequence[str], years: range, for_year: int | None = None
) -> Extract:
    """Read exports of Quick Stats, the database of the National Agricultural Statistics Service.

    Parameters
    ----------
    files : exports from the web site or the API, which must agree where they overlap
    crops : the crops to keep, such as ``corn`` or ``corn_silage``
    years : the years to keep
    for_year : if given, a figure that no estimate of this year uses is emptied, so exports may differ on it

    Returns
    -------
    One row per ``program`` (survey or census), ``estimate_year``, ``geoid``, ``district`` and ``measure``,
    such as ``corn_harvested``, with the county's ``name``, the ``district_name`` and the ``value``.
    """
    return merge(read_each(files, crops, years), for_year)


def read_each(files: Sequence[Location], crops: Sequence[str], years: range) -> dict[Location, Extract]:
    """The same exports one by one, before they are made to agree."""
    return {where: _read_export(where, crops, years) for where in files}


def merge(extracts: Mapping[Location, Extract], for_year: int | None) -> Extract:
    """Exports that have been read, as one. ``for_year`` is as in :func:`read`."""
    if for_year is not None:
        extracts = {where: _with_unused_emptied(extract, for_year) for where, extract in extracts.items()}
    return Extract.merged(extracts, KEY, COLUMNS)


def _measure_columns(reader: Reader, where: Location, crops: Sequence[str]) -> dict[str, str]:
    """The column of each measure that a plain table of state totals has."""
    # A column needs no crop in its name if the file's name has one, or if there is only one crop.
    crops_of_file = [crop for crop in crops if crop in word(own_name(where))] or list(crops)
    columns = {}
    for column in reader.header:
        # Both acres_planted and planted_acres are planted, and acres alone are harvested.
        measure = re.sub(r"acres_(\w+ed)|(?<=ed)_acres", r"\1", word(column))
        measure = re.sub(r"(^|_)acres$", r"\1harvested", measure)
        crop, _, kind = measure.rpartition("_")
        if not crop and len(crops_of_file) == 1:
            crop = crops_of_file[0]
        if crop in crops and kind in (*_STATISTICS, "yield"):
            columns[f"{crop}_{kind}"] = column
    if not columns:
        raise InputError(
            f"{where} has no column such as {crops[0]}_harvested. Its columns are {listing(reader.header)}."
        )
    return columns


def _with_production(totals: pd.DataFrame, crops: Sequence[str]) -> pd.DataFrame:
    """Where a crop has no production, take its yield times its harvested acres."""
    totals = totals.copy()
    for crop in crops:
        if f"{crop}_yield" not in totals or f"{crop}_harvested" not in totals:
            continue
        production = (totals[f"{crop}_yield"] * totals[f"{crop}_harvested"]).round()
        if f"{crop}_production" in totals:
            production = totals[f"{crop}_production"].fillna(production)
        totals[f"{crop}_production"] = production
    return totals


def _read_plain_totals(where: Location, crops: Sequence[str], year: int) -> Extract:
    reader = open_table(where, [_TOTALS_STATE])
    columns = _measure_columns(reader, where, crops)
    state_column = str(reader.find(_TOTALS_STATE))
    has_year = "year" in reader.header
    cells = reader.read([state_column, "year"] if has_year else [state_column], list(columns.values()))
    wide = pd.DataFrame({"geoid": state_codes(cells, state_column), "row": cells.rows})
    for measure, column in columns.items():
        wide[measure] = cells.counts(column)
    if has_year:
        wide = wide[cells.codes("year", 4) == str(year)]
    Extract(wide).refuse_repeats(where, ["geoid"])
    long = _with_production(wide, crops).drop(columns="row").melt("geoid", var_name="measure")
    return Extract(long[~long.measure.str.endswith("_yield")], notes_of(reader, len(cells) - len(wide)))


def _read_exported_totals(where: Location, crops: Sequence[str], year: int) -> Extract:
    export = read([where], crops, range(year, year + 1))
    rows = export.frame
    return Extract(rows[(rows.program == "survey") & _is_state(rows)], export.notes)


def read_totals(files: Sequence[Location], crops: Sequence[str], year: int) -> Extract:
    """Read the states' totals of some crops in a year.

    Parameters
    ----------
    files : exports of Quick Stats, or plain tables with a row per state and columns such as
        ``corn_harvested``. Where a table has a yield and no production, that is the yield times the acres
    crops : the crops to keep
    year : the year to keep, if a file has more than one

    Returns
    -------
    One row per ``geoid`` and ``measure``, with its ``value``.
    """
    extracts = {}
    for where in files:
        if is_quick_stats(head_text(where)):
            extracts[where] = _read_exported_totals(where, crops, year)
        else:
            extracts[where] = _read_plain_totals(where, crops, year)
    return Extract.merged(extracts, ["geoid", "measure"], ["geoid", "measure", "value"])
