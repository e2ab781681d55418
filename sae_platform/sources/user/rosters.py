"""A census roster, with a row per housing unit, and the covariates of its blocks."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_platform.errors import InputError, listing
from sae_platform.geography import is_county
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, normal, open_table
from sae_platform.sources.decoder.cells import as_text, restore_code
from sae_platform.sources.decoder.numerals import is_number
from sae_platform.sources.decoder.wording import is_missing_mark
from sae_platform.sources.extract import Extract

from .answers import MOST_DIGITS, yes_no

VACANT = "vacant"
_FEWEST_ALIKE = 10
_PLACES = ("district", "area", "block")
_PLACEHOLDER = re.compile(r"\W*(unknown|unassigned|missing|tbd|na|not \w+)?\W*", re.IGNORECASE)


def _place_code(text: str) -> str:
    """A code as it is written, except that a spreadsheet's 12.0 is 12."""
    if text.isdigit():
        return text
    code = restore_code(text, MOST_DIGITS)
    return str(int(code)) if code else text


def _is_placeholder(text: str) -> bool:
    """Whether a text only says that a place is not known. One letter, such as N or X, can be a real code."""
    if len(text) == 1 and text.isalpha():
        return False
    return is_missing_mark(text) or bool(_PLACEHOLDER.fullmatch(text))


def _place_codes(cells: Cells, column: str) -> np.ndarray:
    """Each row's district, area or block."""
    texts = cells.text(column)
    cells.refuse(texts == "", column, "is missing.")
    distinct_texts, index = np.unique(texts.astype(str), return_inverse=True)
    is_placeholder = np.array([_is_placeholder(text) for text in distinct_texts], dtype=bool)
    cells.refuse(
        is_placeholder[index], column, f"is a mark for a missing {column}. Give the row its real one."
    )
    return np.array([_place_code(text) for text in distinct_texts], dtype=object)[index]


def _categories(cells: Cells, column: str, allowed: Sequence[str], occupied: np.ndarray) -> np.ndarray:
    """Each unit's category of one variable. That of an occupied unit must be among those allowed."""
    values, index = cells.distinct(column)
    texts = np.array([normal(value) for value in values], dtype=object)
    is_unknown = ~np.isin(texts, allowed)[index] & occupied
    if is_unknown.any():
        position = int(is_unknown.argmax())
        text = texts[index[position]][:30]
        rows_alike = (index == index[position]).sum()
        # A text that few rows have is a household's own answer, or a name from a shifted column.
        may_be_personal = rows_alike < _FEWEST_ALIKE
        shown = "the value" if may_be_personal else repr(text)
        raise InputError(
            f"{cells.where}, row {cells.rows[position]}, column {column}: {shown} "
            f"is not one of {listing(allowed)}. Correct it, or add it to nonresponse.types."
        )
    return texts[index]


def _types(cells: Cells, variables: Mapping[str, Sequence[str]], occupied: np.ndarray) -> np.ndarray:
    """Each occupied unit's categories, joined by underscores."""
    by_variable = [_categories(cells, name, allowed, occupied) for name, allowed in variables.items()]
    types = by_variable[0]
    for categories in by_variable[1:]:
        types = types + "_" + categories
    return types


class Roster:
    """Streams a roster as checked Arrow batches, so that it never has to fit in memory.

    Parameters
    ----------
    where : the file, with a row per housing unit
    variables : the columns that make up a household's type, each with the categories that it may have
    complete : whether every unit's type is known. Otherwise the file needs a column ``followup``

    Attributes
    ----------
    notes : a sentence for each row that was not data. It is complete once the batches have been read
    """

    def __init__(self, where: Location, variables: Mapping[str, Sequence[str]], *, complete: bool) -> None:
        self._variables = variables
        self._answers = ["responded", VACANT]
        if not complete:
            self._answers.append("followup")
        self._reader = open_table(where, [AREA, *_PLACES, *self._answers, *variables], confidential=True)
        self._county = AreaColumns.of(self._reader)
        self.notes = self._reader.notes

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The housing units, in file order.

        A batch has ``row``, ``unit``, ``geoid``, ``district``, ``area``, ``block``, ``responded`` and
        ``type``. A nonrespondent outside the follow-up sample has a null type, whatever the file says.
        """
        text = [*self._county.names, *_PLACES, *self._answers, *self._variables]
        if "unit" in self._reader.header:
            text.append("unit")
        for cells in self._reader.runs(text, []):
            yield self._batch(cells)

    def _batch(self, cells: Cells) -> pa.RecordBatch:
        geoids = self._county.geoids(cells)
        cells.refuse(~is_county(pd.Index(geoids)), self._county.key, "is not a county's code.")

        everyone = np.ones(len(cells), dtype=bool)
        responded = np.asarray(yes_no(cells, "responded", everyone))
        followup = yes_no(cells, "followup", ~responded)
        is_known = everyone if followup is None else responded | followup
        is_vacant = np.asarray(yes_no(cells, VACANT, is_known))
        household_types = _types(cells, self._variables, occupied=is_known & ~is_vacant)
        types = np.where(is_vacant, VACANT, household_types)

        columns = {
            "row": cells.rows,
            "unit": cells.text("unit") if "unit" in cells.columns else pa.nulls(len(cells)),
            "geoid": geoids,
        }
        for name in _PLACES:
            columns[name] = _place_codes(cells, name)
        columns["responded"] = responded
        columns["type"] = pa.array(types, pa.string(), mask=~is_known)
        return pa.record_batch(columns)


def _holds_a_number(cells: Cells, column: str) -> bool:
    values, _ = cells.distinct(column)
    return any(is_number(as_text(value)) for value in values)


def read_covariates(where: Location) -> Extract:
    """Read a table with a row per block. Every column of numbers that is not a code is a covariate.

    Returns
    -------
    One row per ``district``, ``block`` and ``covariate``, with its ``value``.
    """
    reader = open_table(where, ["district", "block"], confidential=True)
    candidates = [name for name in reader.header if name and name not in (*_PLACES, "geoid", "name")]
    cells = reader.read(["district", "block"], candidates)
    districts = _place_codes(cells, "district")
    blocks = _place_codes(cells, "block")
    cells.refuse_repeats(list(blocks + " of district " + districts), "block", "block")

    columns = {"district": districts, "block": blocks}
    text_columns = []
    for name in candidates:
        if _holds_a_number(cells, name):
            columns[name.replace(" ", "_")] = cells.numbers(name)
        else:
            text_columns.append(name)
    notes = list(reader.notes)
    if text_columns:
        notes.append(f"{where}: column {listing(text_columns)} holds no number, and is no covariate.")
    return Extract(pd.DataFrame(columns).melt(["district", "block"], var_name="covariate"), notes)
