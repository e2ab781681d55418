"""Household microdata: one row per sampled household, with replicate weights or with strata."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from sae_platform.errors import InputError, listing
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, Reader, open_table
from sae_platform.sources.folder import DataFolder, own_name

WEIGHT = Need("weight", r"weight|wgtp|wgt|final[_ ]?weight")
_REPLICATE = re.compile(r"(?:rep(?:licate)?(?:[_ ]?(?:weight|wgt|wt))?|weight|wgtp?)[_ ]?(\d+)")
_DESIGN = Need("weight (or stratum and stratum_size)", f"{WEIGHT.pattern}|stratum_size")
_IDENTIFIER = Need("household", r"household|household[_ ]?id|serialno")
_YES_NO = {"1": 1, "true": 1, "yes": 1, "y": 1, "0": 0, "false": 0, "no": 0, "n": 0}


def find(folder: DataFolder, year: int) -> list[Location]:
    """Files with ``households`` or ``microdata`` in their name, and the year there or in a folder's."""
    found = []
    for where in folder.named(r"households|microdata"):
        years = re.findall(r"(?<!\d)(20\d\d)(?!\d)", own_name(where)) or re.findall(r"20\d\d", where.name)
        if str(year) in years[:1]:
            found.append(where)
    return found


def replicate_columns(reader: Reader) -> list[str]:
    """The columns of replicate weights, in order."""
    numbered = {int(match[1]): name for name in reader.header if (match := _REPLICATE.fullmatch(name))}
    if gaps := set(range(1, max(numbered, default=0))) - set(numbered):
        raise InputError(f"{reader.where} has no column for replicate weight {listing(sorted(gaps))}.")
    if 0 in numbered:
        raise InputError(f"{reader.where} numbers its replicate weights from 0. Number them from 1.")
    return [numbered[number] for number in sorted(numbered)]


class Households:
    """Streams a file as checked Arrow batches, so that it never has to fit in memory.

    A batch has ``row``, ``household``, ``geoid``, the named ``counts``, ``responded``, ``followup``,
    ``weight``, ``stratum``, ``stratum_size`` and ``replicate_1`` onward. In ``counts`` each is a part
    of the one before it.
    """

    def __init__(self, where: Location, counts: Sequence[str]) -> None:
        self._reader = reader = open_table(where, [AREA, _DESIGN, *counts], confidential=True)
        self._area, self._counts, self.notes = AreaColumns.of(reader), counts, reader.notes
        self._weight, self._identifier = reader.find(WEIGHT), reader.find(_IDENTIFIER)
        self._replicates = replicate_columns(reader)
        self.is_stratified = not (self._weight and len(self._replicates) >= 2)
        if self.is_stratified and not {"stratum", "stratum_size"} <= set(reader.header):
            raise InputError(
                f"{where} gives no way to estimate variances. It needs the columns weight and "
                "rep1, rep2, ...; or stratum and stratum_size."
            )

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The rows, in file order."""
        optional = [
            name for name in ("responded", "followup", self._identifier) if name in self._reader.header
        ]
        text = [*self._area.names, *optional, *["stratum"] * self.is_stratified]
        design = [
            *filter(None, [self._weight]),
            *(["stratum_size"] if self.is_stratified else self._replicates),
        ]
        for cells in self._reader.runs(text, [*self._counts, *design]):
            yield self._batch(cells)

    def _batch(self, cells: Cells) -> pa.RecordBatch:
        geoids = self._area.geoids(cells)
        not_county = np.array([len(geoid) != 5 for geoid in geoids], dtype=bool)
        cells.refuse(not_county, self._area.key, "is not a county's code, such as 37183.")
        nothing = pa.nulls(len(cells))
        responded = yes_no(cells, "responded", np.ones(len(cells), dtype=bool))
        needed = np.ones(len(cells), dtype=bool) if responded is None else responded
        followup = yes_no(cells, "followup", needed)
        columns = {
            "row": cells.rows,
            "household": cells.text(self._identifier) if self._identifier else nothing,
            "geoid": geoids,
            "responded": nothing if responded is None else responded,
            "followup": nothing if followup is None else followup,
        }
        whole = None
        for name in self._counts:
            columns[name] = _filled(cells, name, cells.counts(name), needed)
            if whole is not None:
                cells.refuse(columns[name] > columns[whole], name, f"is more than the household's {whole}.")
            whole = name
        if self.is_stratified:
            stratum = cells.text("stratum")
            cells.refuse(stratum == "", "stratum", "is missing.")
            size = _filled(cells, "stratum_size", cells.counts("stratum_size"), needed)
            given = (
                _filled(cells, self._weight, cells.counts(self._weight), needed) if self._weight else nothing
            )
            return pa.record_batch(columns | {"weight": given, "stratum": stratum, "stratum_size": size})
        name = str(self._weight)
        weight = _filled(cells, name, cells.counts(name), needed)
        cells.refuse(
            ~needed & (weight > 0), name, "is a weight for a household that did not respond. It must be 0."
        )
        columns |= {"weight": weight, "stratum": nothing, "stratum_size": nothing}
        for number, name in enumerate(self._replicates, 1):
            columns[f"replicate_{number}"] = _filled(cells, name, cells.numbers(name), needed)
        return pa.record_batch(columns)


def _filled(cells: Cells, column: str, values: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Only a household that did not respond may have a missing value, and it adds nothing to any total."""
    missing = np.isnan(values)
    cells.refuse(missing & needed, column, "is missing, and the household responded. Impute it first.")
    return np.where(missing, 0, values)


def yes_no(cells: Cells, column: str, needed: np.ndarray) -> np.ndarray | None:
    """A column of answers, or None if the file lacks it. Only the ``needed`` rows must have one."""
    if column not in cells.columns:
        return None
    values, index = cells.distinct(column)
    answers = np.array([_YES_NO.get(re.sub(r"[.,]0+$", "", str(v).strip().lower()), -1) for v in values])[
        index
    ]
    cells.refuse((answers < 0) & needed, column, "is not 1 or 0, yes or no, true or false.")
    return np.asarray(answers == 1)
