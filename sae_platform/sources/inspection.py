"""Saying what a file is and what it holds, for ``sae inspect``."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import pandas as pd

from sae_platform.estimators import replicate_variance
from sae_platform.geography import PUERTO_RICO, level_of, state_of

from .agencies import county_lists, pums, saipe, snap, universes
from .agencies.acs import finding, is_long
from .areas import AREA, AreaColumns
from .decoder import Location, head_text, normal, open_table, parts
from .extract import Extract, notes_of

_ESTIMATE = re.compile(r".*(\d{3}[en]?|_e\d{3}|(?<!hd02_)vd\d\d|_est_vc\d+)|estimate")
# The Social Vulnerability Index, which republishes ACS figures, has its own mark for a missing value.
_OWN_MARKS = {"e_totpop": (-999.0,)}


@dataclass(frozen=True)
class Summary:
    """What a file is. ``totals`` has a row per quantity and kind of area, or per state for microdata."""

    product: str
    totals: pd.DataFrame
    notes: Sequence[str] = field(default_factory=list)


def _kind(geoid: str) -> str:
    if not geoid:
        return "other"
    if state_of(geoid) == PUERTO_RICO:
        return f"{level_of(geoid)} (Puerto Rico)"
    return level_of(geoid)


def _by_level(product: str, extract: Extract) -> Summary:
    frame = extract.frame.drop(columns="name", errors="ignore")
    groups = frame.drop(columns="geoid").groupby(frame.geoid.map(_kind))
    rows: list[dict[str, object]] = []
    for areas, group in groups:
        common = {"areas": areas, "rows": len(group)}
        rows += [
            common | {"quantity": name, "missing": int(values.isna().sum()), "total": values.sum(min_count=1)}
            for name, values in group.items()
        ] or [common]
    return Summary(product, pd.DataFrame(rows), extract.notes)


def _table(where: Location, columns: Sequence[str]) -> Extract:
    reader = open_table(where, [AREA, *columns])
    area = AreaColumns.of(reader)
    others = [name for name in reader.header if name and name not in area.names]
    names = [normal(column) for column in columns] or [name for name in others if _ESTIMATE.fullmatch(name)][
        :1
    ]
    marks = next((marks for column, marks in _OWN_MARKS.items() if column in reader.header), ())
    frames = [
        pd.DataFrame(
            {"geoid": area.geoids(cells)}
            | {
                name: cells.numbers(name, margin=name.endswith("m") or "_m" in name, missing=marks)
                for name in names
            }
        )
        for cells in reader.runs(area.names, names, keep=(area.key, bool) if is_long(where) else None)
    ]
    return Extract(pd.concat(frames, ignore_index=True), notes_of(reader, reader.passed_over))


def _name_of_table(where: Location) -> str:
    year, period = finding.vintage(where)
    tables = finding.tables_named(where)
    kind = f"Table {', '.join(tables)}" if tables else "A table of areas"
    return f"{kind}, ACS {finding.period_label(year, period)}" if year and period else kind


def summarise(where: Location, columns: Sequence[str] = ()) -> Summary:
    """Read a file through. ``columns`` are totalled, in place of its product's main quantities."""
    head = "\n".join(map(head_text, parts(where)[:1]))
    if columns:
        return _by_level(_name_of_table(where), _table(where, columns))
    if pums.is_dictionary(head):
        return Summary("PUMS data dictionary", pd.DataFrame({"variables": [len(pums.variables(where))]}))
    if records := pums.kind_of(head):
        extract = pums.read([where], records)
        frame = extract.frame
        errors = replicate_variance(frame.estimate, frame.filter(like="replicate_")) ** 0.5
        totals = frame[["geoid", "quantity"]].assign(total=frame.estimate, se=errors)
        return Summary(
            f"PUMS {'person' if records is pums.PERSONS else 'housing'} records", totals, extract.notes
        )
    if saipe.looks_right(head):
        return _by_level("Official SAIPE estimates, ages 5 to 17", saipe.read(where))
    for source, product in [(universes, "Poverty universes"), (snap, "County SNAP recipients")]:
        if source.looks_right(head):
            years = source.years(where)
            return _by_level(
                f"{product}, {years[-1]} to {years[0]}; totals for {years[0]}", source.read(where, years[0])
            )
    if county_lists.looks_right(head):
        return _by_level("A list of areas", county_lists.read(where))
    return _by_level(_name_of_table(where), _table(where, ()))
