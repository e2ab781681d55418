"""Published ACS figures for occupancy and household size, from any of the tables that carry them."""

import re
from collections.abc import Callable
from typing import Literal

import numpy as np

from sae_platform.errors import InputError
from sae_platform.estimators import DirectEstimate, published_proportion
from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.sources.areas import AREA, AreaColumns, is_wanted
from sae_platform.sources.decoder import Cells, Location, Need, Reader, head_text, normal, open_table
from sae_platform.sources.extract import Extract, by_area
from sae_platform.sources.folder import DataFolder, own_name

from .acs import finding

Rate = Literal["occupancy", "household_size"]
Figure = Callable[[Cells], DirectEstimate]
# The columns that a rate needs, and how it is made from them.
Recipe = tuple[list[str], Figure]

_TABLES = {"occupancy": {"B25002", "DP04"}, "household_size": {"B25010", "S1101", "DP04"}}
_OWN = {"occupancy": r"\b(vacancy|occupancy)_rate_se\b", "household_size": r"\bhousehold_size_se\b"}
_INDEX_MISSING = (-999.0,)


def _is_index(where: Location) -> bool:
    """The Social Vulnerability Index republishes 5-year ACS figures."""
    return bool(re.search(r"\be_hh\b.*\be_groupq\b", head_text(where)))


def period_of(where: Location) -> tuple[int | None, int | None]:
    """The last year and the length of a file's period, as its name gives them."""
    year, length = finding.vintage(where)
    return year, 5 if length is None and "svi" in own_name(where) else length


def find(folder: DataFolder, rate: Rate, length: int) -> dict[int, list[Location]]:
    """The files that give a rate, by the last year of their period."""
    found: dict[int, list[Location]] = {}
    for where in folder.tables:
        year, named_length = period_of(where)
        if year and named_length == length:
            named = set(finding.tables_named(where))
            if (
                named & _TABLES[rate]
                if named
                else _is_index(where) or re.search(_OWN[rate], head_text(where))
            ):
                found.setdefault(year, []).append(where)
    return found


def _with_margin(estimate: str, margin: str, missing: tuple[float, ...] = ()) -> Recipe:
    def figure(cells: Cells) -> DirectEstimate:
        spread = cells.counts(margin, margin=True, missing=missing) / MARGIN_FACTOR
        return DirectEstimate(cells.counts(estimate, missing=missing), spread**2)

    return [estimate, margin], figure


def _combined(how: Callable[..., DirectEstimate], *parts: Recipe) -> Recipe:
    return [name for names, _ in parts for name in names], lambda cells: how(*(f(cells) for _, f in parts))


def _per_household(
    people: DirectEstimate, apart: DirectEstimate, households: DirectEstimate
) -> DirectEstimate:
    """People outside group quarters over households, by the Census Bureau's formula for a ratio."""
    base = np.where(households.estimate > 0, households.estimate, np.nan)
    size = (people.estimate - apart.estimate) / base
    return DirectEstimate(size, (people.variance + apart.variance + size**2 * households.variance) / base**2)


def _over_tenures(
    owners: DirectEstimate, renters: DirectEstimate, owned: DirectEstimate, rented: DirectEstimate
) -> DirectEstimate:
    households = owners.estimate + renters.estimate
    share = owners.estimate / np.where(households > 0, households, np.nan)
    return DirectEstimate(
        share * owned.estimate + (1 - share) * rented.estimate,
        share**2 * owned.variance + (1 - share) ** 2 * rented.variance,
    )


def _margin_of(column: str) -> str:
    return (
        re.sub(r"^hd01_", "hd02_", re.sub(r"_est_", "_moe_", re.sub(r"(?<=\d)e$", "m", column)))
        .replace("_e0", "_m0")
        .replace("hc01_vc", "hc02_vc")
    )


def _labelled(reader: Reader, label: str) -> Recipe:
    """The first estimate with a label. Profile and subject tables renumber their lines between years."""
    if not reader.labels:
        reader.read(
            AreaColumns.of(reader).names, [name for name in reader.header if _margin_of(name) != name][:1]
        )
    for labels in reader.labels[:1]:
        for column, text in zip(reader.header, labels, strict=False):
            if _margin_of(column) in set(reader.header) - {column} and re.search(rf"{label}$", normal(text)):
                return _with_margin(column, _margin_of(column))
    raise InputError(
        f"{reader.where} has no estimate labelled {label!r}. This table's line numbers move between years, "
        "so it needs its row of labels: download it from data.census.gov."
    )


def _line(reader: Reader, table: str, line: int) -> Recipe:
    column = reader.find(Need("", rf"{table}_(0*{line}e|e0*{line})|hd01_vd0*{line}"))
    if column is None or _margin_of(column) not in reader.header:
        raise InputError(
            f"{reader.where} has no column {table.upper()}_{line:03d}E with its margin of error."
        )
    return _with_margin(column, _margin_of(column))


def _own(reader: Reader, rate: Rate) -> Recipe:
    name = (
        rate
        if rate == "household_size"
        else "vacancy_rate"
        if "vacancy_rate" in reader.header
        else "occupancy_rate"
    )

    def figure(cells: Cells) -> DirectEstimate:
        values = cells.counts(name)
        return DirectEstimate(
            1 - values if name == "vacancy_rate" else values, cells.counts(f"{name}_se") ** 2
        )

    return [name, f"{name}_se"], figure


def _recipe(reader: Reader, rate: Rate) -> Recipe:
    named = set(finding.tables_named(reader.where)) | {name[:6].upper().rstrip("_") for name in reader.header}
    if {"e_hh", "e_hu"} <= set(reader.header):
        names = ("hh", "hu") if rate == "occupancy" else ("totpop", "groupq", "hh")
        parts = [_with_margin(f"e_{name}", f"m_{name}", _INDEX_MISSING) for name in names]
        return _combined(published_proportion if rate == "occupancy" else _per_household, *parts)
    if "DP04" in named or any(name.startswith("dp04") for name in reader.header):
        if rate == "occupancy":
            labels = ["occupied housing units", "total housing units"]
        else:
            labels = [
                "owner-occupied",
                "renter-occupied",
                "of owner-occupied unit",
                "of renter-occupied unit",
            ]
        parts = [_labelled(reader, label) for label in labels]
        return _combined(published_proportion if rate == "occupancy" else _over_tenures, *parts)
    if rate == "occupancy" and "B25002" in named:
        return _combined(published_proportion, _line(reader, "b25002", 2), _line(reader, "b25002", 1))
    if rate == "household_size" and named & {"B25010", "S1101"}:
        return (
            _line(reader, "b25010", 1) if "B25010" in named else _labelled(reader, "average household size")
        )
    return _own(reader, rate)


def read(where: Location, rate: Rate) -> Extract:
    """One row per area: the rate's ``estimate`` and ``variance``, and the ``sample_size`` if it is given."""
    first = open_table(where, [AREA])
    columns, figure = _recipe(first, rate)
    sample = ["sample_housing_units"] * ("sample_housing_units" in first.header)
    reader = open_table(where, [AREA, *columns])
    area = AreaColumns.of(reader)
    cells = reader.read(area.names, [*columns, *sample], keep=(area.key, is_wanted) if area.full else None)
    result = figure(cells)
    if rate == "occupancy":
        outside = (result.estimate < 0) | (result.estimate > 1)
        cells.refuse(outside, columns[0], "gives an occupancy outside 0 to 1. Rates must be fractions.")
    size = cells.counts(sample[0]) if sample else np.nan
    return by_area(
        reader, area, cells, {"estimate": result.estimate, "variance": result.variance, "sample_size": size}
    )
