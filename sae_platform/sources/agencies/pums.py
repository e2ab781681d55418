"""The ACS Public Use Microdata Sample: state totals, with replicates, from housing or person records."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Cells, Location, Need, head_text, headless_rows, open_table, parts
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder

from .acs.finding import vintage

_STATE = Need("ST", r"st|state")
# From 2017 in 1-year files, and always in 5-year files, a serial number starts with its year.
_DATED_SERIAL = re.compile(r"(20\d\d)(hu|gq|\d\d)\d{7}", re.I)


@dataclass(frozen=True)
class Records:
    """A kind of record: its weight, the columns needed, and the records that each total counts."""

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
    age, ratio = cells.counts("agep"), cells.counts("povpip")
    cells.refuse(np.isnan(age), "agep", "is missing.")
    children = (age >= 5) & (age <= 17) & ~np.isnan(ratio)  # a blank ratio is outside the poverty universe
    return {
        "population": np.ones(len(cells)),
        "children": children,
        "poor_children": children & (ratio < 100),
    }


HOUSING = Records("wgtp", ("np",), _housing)
PERSONS = Records("pwgtp", ("agep", "povpip"), _persons)


def kind_of(head: str) -> Records | None:
    """The kind of record in a file, from its first rows."""
    header = head.split("\n", 1)[0] if not head.lstrip().startswith("[") else head
    return PERSONS if "pwgtp1" in header else HOUSING if "wgtp1" in header and "puma" in header else None


def find(folder: DataFolder, records: Records, year: int, period: int) -> list[Location]:
    """Files of such records whose name or folder gives the year. Each may hold some of the states."""
    dated = [where for where in folder.tables if vintage(where) in ((year, period), (year, None))]
    return [where for where in dated if kind_of(head_text(where)) is records]


def _add_file(
    where: Location, records: Records, sums: dict[tuple[str, str], np.ndarray], years: set[int]
) -> list[str]:
    reader = open_table(
        where, [_STATE, records.weight, f"{records.weight}1", *records.columns], confidential=True
    )
    count = sum(bool(re.fullmatch(rf"{records.weight}\d+", name)) for name in set(reader.header))
    weights = [records.weight, *(f"{records.weight}{number}" for number in range(1, max(count, 80) + 1))]
    if lacking := [name.upper() for name in weights if name not in reader.header]:
        raise InputError(f"{where} has no column {listing(lacking)}. Variances need every replicate weight.")
    state, serial = str(reader.find(_STATE)), ["serialno"] * ("serialno" in reader.header)
    for cells in reader.runs([state, *serial], [*records.columns, *weights]):
        matrix = np.column_stack([cells.numbers(name) for name in weights])
        for name, column in zip(weights, matrix.T, strict=True):
            cells.refuse(np.isnan(column), name, "is missing.")
        cells.refuse(matrix[:, 0] < 0, records.weight, "is negative, which only a replicate weight can be.")
        states, values = cells.codes(state, 2), records.classify(cells)
        for code in np.unique(states):
            for name, value in values.items():
                sums[code, name] = sums.get((code, name), 0) + value[states == code] @ matrix[states == code]
        for name in serial:
            years.update(
                int(match[1]) for text in cells.text(name) if (match := _DATED_SERIAL.fullmatch(text))
            )
    return reader.notes


def read(files: Sequence[Location], records: Records, period: range | None = None) -> Extract:
    """One row per state and ``quantity``: its ``estimate`` and ``replicate_1`` onward.

    Records dated outside ``period``, or spanning less of it, are refused.
    """
    totals: dict[tuple[str, str], np.ndarray] = {}
    origin: dict[str, Location] = {}
    notes = []
    for where in (part for file in files for part in parts(file)):
        sums, years = dict[tuple[str, str], np.ndarray](), set[int]()
        notes += _add_file(where, records, sums, years)
        if period is not None and years and years != set(period):
            raise InputError(f"{where} holds records of {listing(sorted(years))}, not of {listing(period)}.")
        for state, _ in sums:
            if origin.setdefault(state, where) != where:
                raise InputError(f"State {state} is in both {origin[state]} and {where}. Keep one.")
        totals |= sums
    keys = sorted(totals)
    matrix = np.array([totals[key] for key in keys])
    columns = ["estimate", *(f"replicate_{number}" for number in range(1, matrix.shape[1]))]
    frames = [pd.DataFrame(keys, columns=["geoid", "quantity"]), pd.DataFrame(matrix, columns=columns)]
    return Extract(pd.concat(frames, axis=1), notes)


def is_dictionary(head: str) -> bool:
    """Whether a file's first rows are those of the data dictionary."""
    return bool(re.match(r"name,\w+,[cn],", head))


def variables(where: Location) -> dict[str, str]:
    """Each variable's label, from the data dictionary."""
    return {cells[1]: cells[4] for _, cells in headless_rows(where) if cells[0] == "NAME" and len(cells) > 4}
