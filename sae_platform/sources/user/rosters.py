"""A census roster, with a row per housing unit, and the covariates of its blocks."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, normal, open_table
from sae_platform.sources.decoder.cells import as_text, restore_code
from sae_platform.sources.decoder.numerals import is_number
from sae_platform.sources.extract import Extract

from .households import yes_no

VACANT = "vacant"
_PLACES = ("district", "area", "block")


def _code(cells: Cells, column: str) -> np.ndarray:
    """A code as it is written, except that a spreadsheet's 12.0 is 12."""
    texts = cells.text(column)
    cells.refuse(texts == "", column, "is missing.")
    labels, index = np.unique(texts.astype(str), return_inverse=True)
    return np.array(
        [str(int(code)) if not t.isdigit() and (code := restore_code(t, 30)) else t for t in labels],
        dtype=object,
    )[index]


def _types(cells: Cells, variables: Mapping[str, Sequence[str]], occupied: np.ndarray) -> np.ndarray:
    """Each occupied unit's categories, joined by underscores."""
    parts: list[np.ndarray] = []
    for name, categories in variables.items():
        values, index = cells.distinct(name)
        texts = np.array([normal(value) for value in values], dtype=object)
        unknown = ~np.isin(texts, categories)[index] & occupied
        if unknown.any():
            place = int(unknown.argmax())
            # Free text that one row alone has may be a name or an address from a shifted column.
            text = texts[index[place]][:30]
            shown = repr(text) if " " not in text or (index == index[place]).sum() > 2 else "the value"
            raise InputError(
                f"{cells.where}, row {cells.rows[place]}, column {name}: {shown} "
                f"is not one of {listing(categories)}. Correct it, or add it to nonresponse.types."
            )
        parts.append(texts[index] + "_" * (len(parts) + 1 < len(variables)))
    return np.asarray(np.sum(parts, axis=0))


class Roster:
    """Streams a file as batches of ``row``, ``unit``, ``geoid``, the places, ``responded`` and ``type``.

    A nonrespondent outside the follow-up sample has no type, whatever the file says. In a ``complete``
    roster every unit has one.
    """

    def __init__(self, where: Location, variables: Mapping[str, Sequence[str]], *, complete: bool) -> None:
        self._flags = ["responded", VACANT, *["followup"] * (not complete)]
        self._reader = open_table(where, [AREA, *_PLACES, *self._flags, *variables], confidential=True)
        self._variables, self.notes = variables, self._reader.notes

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The rows, in file order."""
        county, unit = AreaColumns.of(self._reader), ["unit"] * ("unit" in self._reader.header)
        for cells in self._reader.runs([*county.names, *_PLACES, *self._flags, *self._variables, *unit], []):
            geoids, everyone = county.geoids(cells), np.ones(len(cells), dtype=bool)
            cells.refuse(np.array([len(code) != 5 for code in geoids]), county.key, "is not a county's code.")
            responded = np.asarray(yes_no(cells, "responded", everyone))
            followup = yes_no(cells, "followup", ~responded)
            known = everyone if followup is None else responded | followup
            vacant = np.asarray(yes_no(cells, VACANT, known))
            types = np.where(vacant, VACANT, _types(cells, self._variables, known & ~vacant))
            yield pa.record_batch(
                {
                    "row": cells.rows,
                    "unit": cells.text("unit") if unit else pa.nulls(len(cells)),
                    "geoid": geoids,
                }
                | {name: _code(cells, name) for name in _PLACES}
                | {"responded": responded, "type": pa.array(types, pa.string(), mask=~known)}
            )


def read_covariates(where: Location) -> Extract:
    """One row per ``district``, ``block`` and ``covariate``: every other column that holds numbers."""
    reader = open_table(where, ["district", "block"])
    names = [name for name in reader.header if name and name not in (*_PLACES, "geoid", "name")]
    cells = reader.read(["district", "block"], names)
    keys = {name: _code(cells, name) for name in ("district", "block")}
    cells.refuse_repeats(
        [f"{b} of district {d}" for d, b in zip(*keys.values(), strict=True)], "block", "block"
    )
    text = [name for name in names if not any(is_number(as_text(cell)) for cell in cells.distinct(name)[0])]
    wide = pd.DataFrame(
        keys | {name.replace(" ", "_"): cells.numbers(name) for name in names if name not in text}
    )
    notes = [f"{where}: column {listing(text)} holds no number, and is no covariate."] * bool(text)
    return Extract(wide.melt(list(keys), var_name="covariate"), [*reader.notes, *notes])
