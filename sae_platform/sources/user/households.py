"""Household microdata: one row per sampled household, with replicate weights or with strata."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from sae_platform.geography import is_county
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.folder import DataFolder, own_name

from .answers import yes_no
from .survey_design import WEIGHT, SurveyDesign, filled

_DESIGN = Need("weight (or stratum and stratum_size)", f"{WEIGHT.pattern}|stratum_size")
_IDENTIFIER = Need("household", r"household|household[_ ]?id|serialno")


def find(folder: DataFolder, year: int) -> list[Location]:
    """The files with ``households`` or ``microdata`` in their name, and the year there or in a folder's."""
    files = []
    for where in folder.named(r"households|microdata"):
        years = re.findall(r"(?<!\d)(20\d\d)(?!\d)", own_name(where))
        if not years:
            years = re.findall(r"20\d\d", where.name)
        if years and years[0] == str(year):
            files.append(where)
    return files


class Households:
    """Streams a file of households as checked Arrow batches, so that it never has to fit in memory.

    Parameters
    ----------
    where : the file
    counts : the columns that count a household's members. Each is a part of the one before it

    Attributes
    ----------
    notes : a sentence for each row that was not data. It is complete once the batches have been read
    """

    def __init__(self, where: Location, counts: Sequence[str]) -> None:
        self._reader = open_table(where, [AREA, _DESIGN, *counts], confidential=True)
        self._counts = counts
        self._area = AreaColumns.of(self._reader)
        self._identifier = self._reader.find(_IDENTIFIER)
        self._design = SurveyDesign.of(self._reader, where, fallback="stratum_size")
        self.notes = self._reader.notes

    def batches(self) -> Iterator[pa.RecordBatch]:
        """The households, in file order.

        A batch has ``row``, ``household``, ``geoid``, ``responded``, ``followup``, the ``counts``,
        ``weight``, ``stratum``, ``stratum_size`` and any ``replicate_1`` onward. A column that the file
        lacks is null.
        """
        header = self._reader.header
        optional = [name for name in ("responded", "followup", self._identifier) if name in header]
        text = [*self._area.names, *optional, *self._design.text_columns]
        numeric = [*self._counts, *self._design.numeric_columns]
        for cells in self._reader.runs(text, numeric):
            yield self._batch(cells)

    def _batch(self, cells: Cells) -> pa.RecordBatch:
        geoids = self._area.geoids(cells)
        cells.refuse(~is_county(pd.Index(geoids)), self._area.key, "is not a county's code, such as 37183.")

        everyone = np.ones(len(cells), dtype=bool)
        stated_response = yes_no(cells, "responded", everyone)
        responded = everyone if stated_response is None else stated_response
        followup = yes_no(cells, "followup", responded)

        nulls = pa.nulls(len(cells))
        columns = {
            "row": cells.rows,
            "household": cells.text(self._identifier) if self._identifier else nulls,
            "geoid": geoids,
            "responded": nulls if stated_response is None else stated_response,
            "followup": nulls if followup is None else followup,
            **self._members(cells, responded),
            "weight": nulls,
            "stratum": nulls,
            "stratum_size": nulls,
        }
        columns.update(self._design.strata(cells, responded))
        columns.update(self._design.weights(cells, responded))
        return pa.record_batch(columns)

    def _members(self, cells: Cells, responded: np.ndarray) -> dict[str, np.ndarray]:
        """The counts of each household's members, none of which may pass the one before it."""
        counts: dict[str, np.ndarray] = {}
        whole = None
        for name in self._counts:
            counts[name] = filled(cells, name, cells.counts(name), responded)
            if whole is not None:
                cells.refuse(counts[name] > counts[whole], name, f"is more than the household's {whole}.")
            whole = name
        return counts
