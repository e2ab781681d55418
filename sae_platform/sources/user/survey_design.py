"""The design of a sample, as its records give it: their weights, and replicate weights or strata."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Cells, Location, Need, Reader

from .answers import label

WEIGHT = Need("weight", r"weight|wgtp|wgt|final[_ ]?weight")
_REPLICATE = re.compile(r"(?:rep(?:licate)?(?:[_ ]?(?:weight|wgt|wt))?|weight|wgtp?)[_ ]?(\d+)")

# Without replicate weights, variances come from a simple random sample of each stratum, whose size is
# given, or from the differences between primary sampling units.
Fallback = Literal["stratum_size", "psu"]

_FALLBACK_COLUMNS = {"stratum_size": {"stratum", "stratum_size"}, "psu": {"psu"}}
_ADVICE = {
    "stratum_size": "It needs the columns weight and rep1, rep2, ...; or stratum and stratum_size.",
    "psu": "It needs the columns rep1, rep2, ...; or psu, with any stratum. "
    "Where records were drawn one by one, psu is the record's number.",
}


@dataclass(frozen=True)
class SurveyDesign:
    """The columns of a file that say how its records were sampled, and the parsing of them.

    Attributes
    ----------
    variances_from : the columns from which variances can be estimated
    weight : the column of weights. Only a file that gives its strata's sizes may lack one
    replicates : the columns of replicate weights, in order
    has_stratum : whether the file has the column ``stratum``
    """

    variances_from: Literal["replicates"] | Fallback
    weight: str | None
    replicates: Sequence[str]
    has_stratum: bool

    @classmethod
    def of(cls, reader: Reader, where: Location, fallback: Fallback) -> "SurveyDesign":
        """Find the design in a header, or refuse a file that allows no variances.

        Two or more replicate weights are used if there are any, and otherwise the caller's ``fallback``.
        """
        weight = reader.find(WEIGHT)
        replicates = _replicate_columns(reader)
        has_stratum = "stratum" in reader.header
        if weight and len(replicates) >= 2:
            return cls("replicates", weight, replicates, has_stratum)
        if not _FALLBACK_COLUMNS[fallback] <= set(reader.header):
            raise InputError(f"{where} gives no way to estimate variances. {_ADVICE[fallback]}")
        return cls(fallback, weight, replicates, has_stratum)

    @property
    def text_columns(self) -> list[str]:
        """The columns to read as text."""
        if self.variances_from == "replicates":
            return []
        columns = ["stratum"] if self.has_stratum else []
        if self.variances_from == "psu":
            columns.append("psu")
        return columns

    @property
    def numeric_columns(self) -> list[str]:
        """The columns to read as numbers."""
        columns = [self.weight] if self.weight else []
        if self.variances_from == "stratum_size":
            return [*columns, "stratum_size"]
        return [*columns, *self.replicates]

    def strata(self, cells: Cells, responded: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Each record's ``stratum``, with its ``stratum_size`` or its ``psu``.

        The result is empty if variances come from replicate weights. ``responded`` is as in ``filled``.
        """
        if self.variances_from == "stratum_size":
            stratum = cells.text("stratum")
            cells.refuse(stratum == "", "stratum", "is missing.")
            size = filled(cells, "stratum_size", cells.counts("stratum_size"), responded)
            return {"stratum": stratum, "stratum_size": size}
        if self.variances_from == "psu":
            stratum = label(cells, "stratum") if self.has_stratum else np.full(len(cells), "1")
            return {"stratum": stratum, "psu": label(cells, "psu")}
        return {}

    def weights(self, cells: Cells, responded: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """Each record's ``weight``, and ``replicate_1`` onward if variances come from them.

        The result is empty if the file has no weights. ``responded`` is as in ``filled``.
        """
        if self.weight is None:
            return {}
        weight = cells.counts(self.weight)
        if responded is not None:
            weight = filled(cells, self.weight, weight, responded)
        columns = {"weight": weight}
        if self.variances_from == "replicates":
            if responded is not None:
                cause = "is a weight for a household that did not respond. It must be 0."
                cells.refuse(~responded & (weight > 0), self.weight, cause)
            # Unlike the full sample's weight, a replicate weight may be negative.
            for number, name in enumerate(self.replicates, 1):
                columns[f"replicate_{number}"] = filled(cells, name, cells.numbers(name), responded)
        cells.refuse(np.isnan(weight), self.weight, "is missing.")
        return columns


def filled(cells: Cells, column: str, values: np.ndarray, responded: np.ndarray | None) -> np.ndarray:
    """A column's values with none missing.

    Only a household that is false in ``responded`` may lack a value. It gets 0, which adds nothing to any
    total. ``responded`` is None for a kind of file that lists only respondents.
    """
    is_missing = np.isnan(values)
    if responded is None:
        cells.refuse(is_missing, column, "is missing.")
        return values
    cells.refuse(is_missing & responded, column, "is missing, and the household responded. Impute it first.")
    return np.where(is_missing, 0, values)


def _replicate_columns(reader: Reader) -> list[str]:
    """The columns of replicate weights, in order."""
    by_number = {}
    for name in reader.header:
        match = _REPLICATE.fullmatch(name)
        if match:
            by_number[int(match[1])] = name
    gaps = set(range(1, max(by_number, default=0))) - set(by_number)
    if gaps:
        raise InputError(f"{reader.where} has no column for replicate weight {listing(sorted(gaps))}.")
    if 0 in by_number:
        raise InputError(f"{reader.where} numbers its replicate weights from 0. Number them from 1.")
    return [by_number[number] for number in sorted(by_number)]
