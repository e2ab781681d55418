"""The ACS Public Use Microdata Sample: state totals, with replicates, from housing or person records."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import (
    Cells,
    Location,
    Need,
    Reader,
    head_text,
    headless_rows,
    open_table,
    parts,
)
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

from .acs.finding import vintage

_STATE = Need("ST", r"st|state")
# From 2017 in 1-year files, and always in 5-year files, a serial number starts with its year.
_DATED_SERIAL = re.compile(r"(20\d\d)(hu|gq|\d\d)\d{7}", re.I)
_LEAST_REPLICATES = 80

# Weighted totals by state and quantity. Each array has the full sample's total and then each replicate's.
Totals = dict[tuple[str, str], np.ndarray]


@dataclass(frozen=True)
class Records:
    """A kind of record.

    Attributes
    ----------
    weight : the column of weights. Those of the replicate weights add a number to its name
    columns : the other columns that are needed
    classify : gives, for each quantity, how much of it each record stands for
    """

    weight: str
    columns: tuple[str, ...]
    classify: Callable[[Cells], dict[str, np.ndarray]]


def _housing(cells: Cells) -> dict[str, np.ndarray]:
    # Group quarters have placeholder records whose weights are all zero.
    persons = cells.counts("np")
    cells.refuse(np.isnan(persons), "np", "is missing.")
    return {
        "housing_units": np.ones(len(cells)),
        "occupied_units": persons > 0,
        "household_population": persons,
    }


def _persons(cells: Cells) -> dict[str, np.ndarray]:
    age = cells.counts("agep")
    percent_of_poverty_line = cells.counts("povpip")
    cells.refuse(np.isnan(age), "agep", "is missing.")
    is_in_poverty_universe = ~np.isnan(percent_of_poverty_line)
    is_child = (age >= 5) & (age <= 17) & is_in_poverty_universe
    return {
        "population": np.ones(len(cells)),
        "children": is_child,
        "poor_children": is_child & (percent_of_poverty_line < 100),
    }


HOUSING = Records("wgtp", ("np",), _housing)
PERSONS = Records("pwgtp", ("agep", "povpip"), _persons)


def kind_of(head: str) -> Records | None:
    """The kind of record in a file, from its first rows in lower case, or None if it is not PUMS."""
    is_json = head.lstrip().startswith("[")
    header = head if is_json else head.split("\n", 1)[0]
    if "pwgtp1" in header:
        return PERSONS
    if "wgtp1" in header and "puma" in header:
        return HOUSING
    return None


def find(folder: DataFolder, records: Records, year: int, period: int) -> list[Location]:
    """The files of such records whose name or folder gives the year, and no period of another length.

    Each may hold some of the states.
    """
    dated = [where for where in folder.tables if vintage(where) in ((year, period), (year, None))]
    return [where for where in dated if kind_of(head_text(where)) is records]


def _weight_columns(reader: Reader, where: Location, weight: str) -> list[str]:
    """The full sample's column of weights, and then each replicate's."""
    numbered = {name for name in reader.header if re.fullmatch(rf"{weight}\d+", name)}
    count = max(len(numbered), _LEAST_REPLICATES)
    columns = [weight, *(f"{weight}{number}" for number in range(1, count + 1))]
    lacking = [name.upper() for name in columns if name not in reader.header]
    if lacking:
        raise InputError(f"{where} has no column {listing(lacking)}. Variances need every replicate weight.")
    return columns


def _weights(cells: Cells, columns: Sequence[str]) -> np.ndarray:
    """The weights, as (records, 1 + replicates)."""
    weights = np.column_stack([cells.numbers(column) for column in columns])
    for column, values in zip(columns, weights.T, strict=True):
        cells.refuse(np.isnan(values), column, "is missing.")
    cells.refuse(weights[:, 0] < 0, columns[0], "is negative, which only a replicate weight can be.")
    return weights


def _survey_years(cells: Cells) -> set[int]:
    """The years that the records' serial numbers show."""
    matches = map(_DATED_SERIAL.fullmatch, cells.text("serialno"))
    return {int(match[1]) for match in matches if match}


def _read_file(where: Location, records: Records, period: range | None) -> tuple[Totals, list[str]]:
    """One file's totals, and the notes on it."""
    needs: list[Need | str] = [_STATE, records.weight, f"{records.weight}1", *records.columns]
    reader = open_table(where, needs, confidential=True)
    weight_columns = _weight_columns(reader, where, records.weight)
    state_column = str(reader.find(_STATE))
    has_serial_numbers = "serialno" in reader.header
    text = [state_column, "serialno"] if has_serial_numbers else [state_column]

    totals: Totals = {}
    years: set[int] = set()
    for cells in reader.runs(text, [*records.columns, *weight_columns]):
        weights = _weights(cells, weight_columns)
        states = cells.codes(state_column, 2)
        quantities = records.classify(cells)
        for state in np.unique(states):
            is_in_state = states == state
            for quantity, amounts in quantities.items():
                total = amounts[is_in_state] @ weights[is_in_state]
                totals[state, quantity] = totals.get((state, quantity), 0) + total
        if has_serial_numbers:
            years |= _survey_years(cells)
    if period is not None and years and years != set(period):
        raise InputError(f"{where} holds records of {listing(sorted(years))}, not of {listing(period)}.")
    return totals, reader.notes


def read(files: Sequence[Location], records: Records, period: range | None = None) -> Extract:
    """Add up the weighted records of the American Community Survey's microdata, by state.

    Parameters
    ----------
    files : the Census Bureau's files, zipped or not. No state may be in two of them
    records : ``HOUSING`` or ``PERSONS``
    period : if given, the years that a file's serial numbers must show, where they show any

    Returns
    -------
    One row per ``geoid`` and ``quantity``, with its ``estimate`` and ``replicate_1`` onward. The quantities
    are ``housing_units``, ``occupied_units`` and ``household_population``; or ``population``, ``children``
    aged 5 to 17 whose poverty status is known, and ``poor_children``.
    """
    totals: Totals = {}
    origins: dict[str, Location] = {}
    notes = []
    for where in chain.from_iterable(map(parts, files)):
        file_totals, file_notes = _read_file(where, records, period)
        for state, _ in file_totals:
            origin = origins.setdefault(state, where)
            if origin != where:
                raise InputError(f"State {state} is in both {origin} and {where}. Keep one.")
        totals |= file_totals
        notes += file_notes
    keys = sorted(totals)
    matrix = np.array([totals[key] for key in keys])
    columns = ["estimate", *(f"replicate_{number}" for number in range(1, matrix.shape[1]))]
    frames = [pd.DataFrame(keys, columns=["geoid", "quantity"]), pd.DataFrame(matrix, columns=columns)]
    return Extract(pd.concat(frames, axis=1), notes)


def is_dictionary(head: str) -> bool:
    """Whether a file's first rows, in lower case, are those of the data dictionary."""
    return bool(re.match(r"name,\w+,[cn],", head))


def variables(where: Location) -> dict[str, str]:
    """Each variable's label, by its name, from the data dictionary."""
    labels = {}
    for _, cells in headless_rows(where):
        # A variable's row is NAME, its name, its type, its width and its label.
        if cells[0] == "NAME" and len(cells) > 4:
            labels[cells[1]] = cells[4]
    return labels
