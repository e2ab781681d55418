"""Figures that a release is judged against. No program reads them."""

import re
from collections.abc import Sequence

import pandas as pd

from sae_platform.errors import InputError, listing

from .agencies import bea, census_housing, laus, nass, pep, saipe
from .areas import AREA, AreaColumns
from .boundaries import plain_code
from .decoder import Location, Need, Reader, head_text, normal, open_table
from .folder import DataFolder
from .user.records import word


def find_saipe(folder: DataFolder, year: int) -> list[Location]:
    """The year's official poverty estimates."""
    return folder.named(rf"^est{year % 100:02d}all\.")


def _open_own(where: Location, column: str) -> tuple[Reader, Need]:
    """A user's table, and how its column of codes is known. ``column`` is the name that the settings give."""
    code_names = ["geoid", "area"]
    if column:
        code_names.append(re.escape(normal(column)))
    need = Need("geoid", "|".join(code_names))
    return open_table(where, [Need("geoid", f"{need.pattern}|{AREA.pattern}")]), need


def _own(
    where: Location, year: int, measures: Sequence[str], areas: Sequence[str], column: str
) -> pd.DataFrame:
    """A column for each measure, or ``measure`` with ``value``, as a release has with ``estimate``."""
    reader, need = _open_own(where, column)
    spelt = {word(name): name for name in reader.header}
    code = reader.find(need)
    area = AreaColumns.of(reader)
    value = reader.find(Need("value")) or reader.find(Need("estimate"))
    if "measure" in spelt and value:
        numeric = {"value": value} | {
            name: name for name in ("lower", "upper") if {"lower", "upper"} <= set(spelt)
        }
    elif not (numeric := {name: spelt[name] for name in measures if name in spelt}):
        raise InputError(
            f"{where} needs the columns measure and value, or a column such as {listing(measures, 3)}."
        )
    text = [name for name in ("measure", "period", "year") if name in spelt]
    code_columns = [code] if code else area.names
    cells = reader.read([*code_columns, *text], list(numeric.values()))
    known = {plain_code(geoid): geoid for geoid in areas}
    codes = [known.get(plain_code(each), each) for each in (cells.text(code) if code else area.geoids(cells))]
    rows = pd.DataFrame(
        {"geoid": codes}
        | {name: cells.text(name) for name in text}
        | {name: cells.numbers(column) for name, column in numeric.items()}
    )
    key = ["geoid", *text]
    cells.refuse_repeats(list(rows[key].agg(" ".join, axis=1)), code or area.key, "the row for")
    rows = rows[cells.codes("year", 4) == str(year)].drop(columns="year") if "year" in text else rows
    if rows.empty:
        raise InputError(f"{where} has no rows with year {year}.")
    return rows if "value" in rows else rows.melt(list(rows.columns.intersection(key)), var_name="measure")


def _is_accounts(head: str) -> bool:
    return bool(re.search(r"geo[_ ]?fips", head)) and "description" in head


def _is_census_housing(head: str) -> bool:
    return bool(re.search(r"\b(h0010002|h001002|h1_002n)\b", head))


def has_many_years(where: Location, column: str = "") -> bool:
    """Whether a file tells its years apart, so that it can serve for more than one."""
    head = head_text(where)
    if _is_accounts(head) or nass.is_quick_stats(head) or pep.span(where, "components"):
        return True
    if saipe.looks_right(head) or laus.is_counties(where) or _is_census_housing(head):
        return False
    reader, _ = _open_own(where, column)
    return any(word(name) in ("year", "period") for name in reader.header)


def _of_population_estimates(where: Location, census: int, year: int) -> pd.DataFrame:
    """In a census year, the base is the census's own count."""
    rows = pep.read(where, "components", census, year).frame.query("estimate_year == @year")
    wide = rows.pivot(index="geoid", columns="item", values="value")
    people = "base" if year == census else "population"
    in_quarters = "group_quarters_base" if year == census else "group_quarters"
    wide = wide.reindex(columns=[people, in_quarters])
    figures = {"population": wide[people], "household_population": wide[people] - wide[in_quarters]}
    return pd.DataFrame(figures).reset_index().melt("geoid", var_name="measure").dropna()


def read(
    where: Location, year: int, measures: Sequence[str], areas: Sequence[str], column: str = ""
) -> pd.DataFrame:
    """An agency's or user's ``geoid``, ``measure`` and ``value``, with any ``period`` and interval."""
    head = head_text(where)
    years = range(year, year + 1)
    if saipe.looks_right(head):
        if (named := re.search(r"est(\d\d)all", where.name)) and int(named[1]) != year % 100:
            raise InputError(f"{where} is named as another year than {year}.")
        return (
            saipe.read(where)
            .frame.rename(columns={"poor_children": "value"})
            .drop(columns="name")
            .assign(measure="poor_children")
        )
    if _is_accounts(head):
        return bea.read([where], years).frame.rename(columns={"item": "measure"})[
            ["geoid", "measure", "value"]
        ]
    if nass.is_quick_stats(head):
        rows = nass.read([where], sorted({name.rpartition("_")[0] for name in measures}), years).frame
        return rows.sort_values("program", ascending=False).drop_duplicates(["geoid", "measure"])[
            ["geoid", "measure", "value"]
        ]
    if laus.is_counties(where):
        wide = laus.read_counties(where, year).frame.drop(columns="name")
        return wide.assign(unemployment_rate=wide.unemployment / (wide.unemployment + wide.employment)).melt(
            "geoid", var_name="measure"
        )
    if span := pep.span(where, "components"):
        return _of_population_estimates(where, span[0], year)
    if _is_census_housing(head):
        rows = census_housing.read(where).frame
        return pd.DataFrame(
            {"geoid": rows.geoid, "measure": "occupancy_rate", "value": rows.occupied / rows.units}
        )
    return _own(where, year, measures, areas, column)
