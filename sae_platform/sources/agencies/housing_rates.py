"""Published ACS figures for occupancy and household size, from any of the tables that carry them."""

import re
from collections.abc import Callable
from typing import Literal, NamedTuple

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

_TABLES = {"occupancy": {"B25002", "DP04"}, "household_size": {"B25010", "S1101", "DP04"}}
# A user's own table is known by its column of standard errors.
_USERS_COLUMN = {"occupancy": r"\b(vacancy|occupancy)_rate_se\b", "household_size": r"\bhousehold_size_se\b"}
_INDEX_MISSING = (-999.0,)
_SAMPLE_SIZE = "sample_housing_units"


class Recipe(NamedTuple):
    """The columns that a figure needs, and the function that makes it and its variance from them."""

    columns: list[str]
    compute: Callable[[Cells], DirectEstimate]


def period_of(where: Location) -> tuple[int | None, int | None]:
    """The last year and the length of a file's period, as its name gives them."""
    year, length = finding.vintage(where)
    # The CDC's Social Vulnerability Index (SVI) republishes 5-year ACS figures.
    if length is None and "svi" in own_name(where):
        return year, 5
    return year, length


def _gives_rate(where: Location, rate: Rate) -> bool:
    """Judge by the file's name if that names any table, and otherwise by its columns."""
    tables = set(finding.tables_named(where))
    if tables:
        return bool(tables & _TABLES[rate])
    head = head_text(where)
    is_vulnerability_index = re.search(r"\be_hh\b.*\be_groupq\b", head)
    return bool(is_vulnerability_index or re.search(_USERS_COLUMN[rate], head))


def find(folder: DataFolder, rate: Rate, length: int) -> dict[int, list[Location]]:
    """The files that give a rate for a period of ``length`` years, by the last year of that period."""
    files_by_year: dict[int, list[Location]] = {}
    for where in folder.tables:
        year, named_length = period_of(where)
        if year and named_length == length and _gives_rate(where, rate):
            files_by_year.setdefault(year, []).append(where)
    return files_by_year


def _with_margin(estimate: str, margin: str, missing: tuple[float, ...] = ()) -> Recipe:
    """A figure that is published with its 90% margin of error."""

    def compute(cells: Cells) -> DirectEstimate:
        standard_error = cells.counts(margin, margin=True, missing=missing) / MARGIN_FACTOR
        return DirectEstimate(cells.counts(estimate, missing=missing), standard_error**2)

    return Recipe([estimate, margin], compute)


def _combined(formula: Callable[..., DirectEstimate], *parts: Recipe) -> Recipe:
    """A figure that a formula makes from others."""

    def compute(cells: Cells) -> DirectEstimate:
        figures = [part.compute(cells) for part in parts]
        return formula(*figures)

    columns = []
    for part in parts:
        columns += part.columns
    return Recipe(columns, compute)


def _per_household(
    people: DirectEstimate, in_group_quarters: DirectEstimate, households: DirectEstimate
) -> DirectEstimate:
    """People outside group quarters over households, by the Census Bureau's formula for a ratio."""
    denominator = np.where(households.estimate > 0, households.estimate, np.nan)
    size = (people.estimate - in_group_quarters.estimate) / denominator
    numerator_variance = people.variance + in_group_quarters.variance
    return DirectEstimate(size, (numerator_variance + size**2 * households.variance) / denominator**2)


def _over_tenures(
    owners: DirectEstimate, renters: DirectEstimate, owner_size: DirectEstimate, renter_size: DirectEstimate
) -> DirectEstimate:
    """The mean size of owners' and renters' households, weighted by their numbers, which count as fixed."""
    households = owners.estimate + renters.estimate
    owner_share = owners.estimate / np.where(households > 0, households, np.nan)
    renter_share = 1 - owner_share
    return DirectEstimate(
        owner_share * owner_size.estimate + renter_share * renter_size.estimate,
        owner_share**2 * owner_size.variance + renter_share**2 * renter_size.variance,
    )


def _margin_of(column: str) -> str:
    """The name of the margin that goes with an estimate's column. Any other name comes back unchanged."""
    margin = re.sub(r"(?<=\d)e$", "m", column)  # data.census.gov and the API
    margin = margin.replace("_est_", "_moe_")  # FactFinder's subject tables
    margin = re.sub(r"^hd01_", "hd02_", margin)  # FactFinder's detailed tables
    margin = margin.replace("_e0", "_m0")  # the summary file
    return margin.replace("hc01_vc", "hc02_vc")  # FactFinder's profiles


def _labelled(reader: Reader, label: str) -> Recipe:
    """The first estimate with a label. Profile and subject tables renumber their lines between years."""
    estimate_columns = [name for name in reader.header if _margin_of(name) != name]
    if not reader.labels:  # the labels are under the header, and are found only by reading on
        reader.read(AreaColumns.of(reader).names, estimate_columns[:1])
    labels = reader.labels[0] if reader.labels else []
    for column, text in zip(reader.header, labels, strict=False):
        has_margin = column in estimate_columns and _margin_of(column) in reader.header
        if has_margin and re.search(rf"{label}$", normal(text)):
            return _with_margin(column, _margin_of(column))
    raise InputError(
        f"{reader.where} has no estimate labelled {label!r}. This table's line numbers move between years, "
        "so it needs its row of labels: download it from data.census.gov."
    )


def _line(reader: Reader, table: str, line: int) -> Recipe:
    """A line of a detailed table, whose number is the same in every year."""
    column = reader.find(Need("", rf"{table}_(0*{line}e|e0*{line})|hd01_vd0*{line}"))
    if column is None or _margin_of(column) not in reader.header:
        raise InputError(
            f"{reader.where} has no column {table.upper()}_{line:03d}E with its margin of error."
        )
    return _with_margin(column, _margin_of(column))


def _from_vulnerability_index(rate: Rate) -> Recipe:
    def item(name: str) -> Recipe:
        return _with_margin(f"e_{name}", f"m_{name}", _INDEX_MISSING)

    if rate == "occupancy":
        return _combined(published_proportion, item("hh"), item("hu"))
    return _combined(_per_household, item("totpop"), item("groupq"), item("hh"))


def _from_housing_profile(reader: Reader, rate: Rate) -> Recipe:
    if rate == "occupancy":
        occupied = _labelled(reader, "occupied housing units")
        units = _labelled(reader, "total housing units")
        return _combined(published_proportion, occupied, units)
    owners = _labelled(reader, "owner-occupied")
    renters = _labelled(reader, "renter-occupied")
    owner_size = _labelled(reader, "of owner-occupied unit")
    renter_size = _labelled(reader, "of renter-occupied unit")
    return _combined(_over_tenures, owners, renters, owner_size, renter_size)


def _from_users_table(reader: Reader, rate: Rate) -> Recipe:
    if rate == "household_size":
        column = "household_size"
    elif "vacancy_rate" in reader.header:
        column = "vacancy_rate"
    else:
        column = "occupancy_rate"

    def compute(cells: Cells) -> DirectEstimate:
        values = cells.counts(column)
        if column == "vacancy_rate":
            values = 1 - values
        return DirectEstimate(values, cells.counts(f"{column}_se") ** 2)

    return Recipe([column, f"{column}_se"], compute)


def _recipe(reader: Reader, rate: Rate) -> Recipe:
    """How to get a rate from whichever table this is."""
    # A table's name, of up to six characters, is in the file's name or at the start of its columns' names.
    tables = set(finding.tables_named(reader.where))
    tables.update(name[:6].upper().rstrip("_") for name in reader.header)
    if {"e_hh", "e_hu"} <= set(reader.header):
        return _from_vulnerability_index(rate)
    if "DP04" in tables or any(name.startswith("dp04") for name in reader.header):
        return _from_housing_profile(reader, rate)
    if rate == "occupancy" and "B25002" in tables:
        occupied = _line(reader, "b25002", 2)
        units = _line(reader, "b25002", 1)
        return _combined(published_proportion, occupied, units)
    if rate == "household_size" and "B25010" in tables:
        return _line(reader, "b25010", 1)
    if rate == "household_size" and "S1101" in tables:
        return _labelled(reader, "average household size")
    return _from_users_table(reader, rate)


def read(where: Location, rate: Rate) -> Extract:
    """Read the share of housing units that are occupied, or the mean number of people in a household.

    Parameters
    ----------
    where : the American Community Survey's table B25002, B25010, S1101 or DP04; the Social Vulnerability
        Index; or a user's table with ``occupancy_rate``, ``vacancy_rate`` or ``household_size``, and its
        standard error under the same name with ``_se``
    rate : which of the two figures to read

    Returns
    -------
    One row per area, with ``geoid``, ``name``, the rate's ``estimate`` and ``variance``, and the
    ``sample_size``, which is NaN unless the file has a column ``sample_housing_units``.
    """
    first_look = open_table(where, [AREA])
    recipe = _recipe(first_look, rate)
    has_sample_size = _SAMPLE_SIZE in first_look.header
    # The table is opened again so that a file which lacks one of the recipe's columns is refused by name.
    reader = open_table(where, [AREA, *recipe.columns])
    area = AreaColumns.of(reader)
    numeric = [*recipe.columns, _SAMPLE_SIZE] if has_sample_size else recipe.columns
    cells = reader.read(area.names, numeric, keep=(area.key, is_wanted) if area.full else None)
    figure = recipe.compute(cells)
    if rate == "occupancy":
        is_impossible = (figure.estimate < 0) | (figure.estimate > 1)
        cause = "gives an occupancy outside 0 to 1. Rates must be fractions."
        cells.refuse(is_impossible, recipe.columns[0], cause)
    values = {
        "estimate": figure.estimate,
        "variance": figure.variance,
        "sample_size": cells.counts(_SAMPLE_SIZE) if has_sample_size else np.nan,
    }
    return by_area(reader, area, cells, values)
