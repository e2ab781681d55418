"""Crop figures from NASS: exports of Quick Stats, and plain tables of state totals."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import state_codes
from sae_platform.sources.decoder import Location, Need, head_text, open_table
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder, own_name
from sae_platform.sources.user.records import labels, word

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


def is_quick_stats(head: str) -> bool:
    """Whether a file's first rows are an export's."""
    return bool(re.search(r"data[_ ]item|short_desc", head) and re.search(r"state[_ ]ansi", head))


def find(folder: DataFolder) -> list[Location]:
    """Exports, which the site gives names that say nothing."""
    return folder.all_of(r"quick[-_ ]?stats", is_quick_stats)


def _measure(item: str, crops: Sequence[str]) -> str:
    """``corn`` stands for CORN and CORN, GRAIN; ``corn_silage`` for CORN, SILAGE."""
    commodity, _, statistic = item.casefold().partition(" - ")
    crop = re.sub(r"\W+", "_", commodity).strip("_")
    crop = crop if crop in crops else crop.removesuffix("_grain")
    kind = next((kind for kind, text in _STATISTICS.items() if re.fullmatch(text, statistic)), "")
    return f"{crop}_{kind}" if kind and crop in crops else ""


def _read_one(where: Location, crops: Sequence[str], years: range) -> Extract:
    reader = open_table(where, [*_COLUMNS.values(), "Value"], whole=True)
    names = {key: str(reader.find(need)) for key, need in _COLUMNS.items()}
    cells = reader.read(
        list(names.values()), ["value"], keep=(names["item"], lambda item: bool(_measure(item, crops)))
    )
    text = {key: pd.Series(cells.text(name), dtype=str).str.upper() for key, name in names.items()}
    county = cells.codes(names["county"], 3, blank=True)
    county = np.where((text["level"] == "COUNTY") & (county == ""), OTHERS, county)
    frame = pd.DataFrame(
        {
            "program": text["program"].str.lower(),
            "estimate_year": cells.codes(names["year"], 4).astype(int),
            "geoid": cells.codes(names["state"], 2, blank=True) + county,
            "district": labels(cells, names["district"]),
            "measure": [_measure(item, crops) for item in text["item"]],
            "name": text["name"].str.title(),
            "district_name": text["district_name"].str.title(),
            # (Z) is less than half of the unit shown. (D) and the other marks are missing.
            "value": np.where(cells.text("value") == "(Z)", 0, cells.counts("value")),
            "row": cells.rows,
        }
    )
    # Forecasts and size classes would repeat the year's total.
    final = (text["period"] == "YEAR") & (text["domain"] == "TOTAL") & text["level"].isin(["STATE", "COUNTY"])
    used = Extract(frame[final & frame.estimate_year.isin(years) & frame.program.isin(["survey", "census"])])
    used.refuse_repeats(where, KEY)
    return Extract(used.frame, notes_of(reader, reader.passed_over + len(frame) - len(used.frame)))


def _used_for(extract: Extract, year: int) -> Extract:
    rows = extract.frame
    age, is_state = year - rows.estimate_year, rows.geoid.astype(str).str.len() == 2
    used = np.where(is_state, age == 0, (age == 1) | ((age > 0) & (rows.program == "census")))
    return Extract(rows.assign(value=rows.value.where(used)), extract.notes)


def read(
    files: Sequence[Location], crops: Sequence[str], years: range, for_year: int | None = None
) -> Extract:
    """One row per program, year, area and measure, such as ``corn_harvested``.

    With ``for_year``, figures that no estimate of that year uses are emptied, so exports may differ on them.
    """
    extracts = {where: _read_one(where, crops, years) for where in files}
    if for_year is not None:
        extracts = {where: _used_for(extract, for_year) for where, extract in extracts.items()}
    return Extract.merged(extracts, KEY, COLUMNS)


def _read_totals(where: Location, crops: Sequence[str], year: int) -> Extract:
    if is_quick_stats(head_text(where)):
        export = read([where], crops, range(year, year + 1))
        return Extract(export.frame.query("program == 'survey' and geoid.str.len() == 2"), export.notes)
    state = Need("state", r"state([_ ](fips|code|name))?|geoid")
    reader = open_table(where, [state])
    # A column needs no crop in its name if the file has one, or if there is only one crop.
    own = [crop for crop in crops if crop in word(own_name(where))] or list(crops)
    columns = {}
    for name in reader.header:
        measure = re.sub(
            r"(^|_)acres$", r"\1harvested", re.sub(r"acres_(\w+ed)|(?<=ed)_acres", r"\1", word(name))
        )
        crop, _, kind = measure.rpartition("_")
        if kind in (*_STATISTICS, "yield") and (crop in crops or (not crop and len(own) == 1)):
            columns[f"{crop or own[0]}_{kind}"] = name
    if not columns:
        raise InputError(
            f"{where} has no column such as {crops[0]}_harvested. Its columns are {listing(reader.header)}."
        )
    place, dated = str(reader.find(state)), ["year"] * ("year" in reader.header)
    cells = reader.read([place, *dated], list(columns.values()))
    wide = pd.DataFrame(
        {"geoid": state_codes(cells, place), "row": cells.rows}
        | {m: cells.counts(c) for m, c in columns.items()}
    )
    wide = wide[cells.codes("year", 4) == str(year)] if dated else wide
    Extract(wide).refuse_repeats(where, ["geoid"])
    for crop in crops:
        if {f"{crop}_yield", f"{crop}_harvested"} <= set(wide):
            product = (wide[f"{crop}_yield"] * wide[f"{crop}_harvested"]).round()
            wide[f"{crop}_production"] = wide.get(f"{crop}_production", product).fillna(product)
    long = wide.drop(columns="row").melt("geoid", var_name="measure")
    return Extract(long[~long.measure.str.endswith("_yield")], notes_of(reader, len(cells) - len(wide)))


def read_totals(files: Sequence[Location], crops: Sequence[str], year: int) -> Extract:
    """One row per state and measure. Where a table has yield and no production, that is yield times acres."""
    extracts = {where: _read_totals(where, crops, year) for where in files}
    return Extract.merged(extracts, ["geoid", "measure"], ["geoid", "measure", "value"])
