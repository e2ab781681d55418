"""A table with a row per area, for fitting one model to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_platform.errors import InputError
from sae_platform.geography import STATES

from .decoder import Location, normal, open_table
from .decoder.cells import Floats


@dataclass(frozen=True)
class AreaTable:
    """The columns of a model, in file order. An area with no estimate has NaN there."""

    areas: list[str]
    estimate: Floats
    spread: Floats
    predictors: Floats
    notes: Sequence[str]


def _with_leading_zeros(labels: list[str]) -> list[str]:
    """Restore county codes that a spreadsheet shortened. Any other labels stay as they are."""
    padded = [label.zfill(5) for label in labels]
    are_counties = all(label.isdigit() and len(label) in (4, 5) for label in labels)
    is_mixed = {len(label) for label in labels} == {4, 5}
    return padded if are_counties and is_mixed and all(code[:2] in STATES for code in padded) else labels


def read(where: Location, area: str, estimate: str, spread: str, predictors: Sequence[str]) -> AreaTable:
    """``spread`` is the column of variances, standard errors or margins."""
    named = [area, estimate, spread, *predictors]
    if normal(area) in map(normal, named[1:]) or normal(estimate) in map(normal, named[2:]):
        raise InputError("The area and the estimate must each be a column that is used for nothing else.")
    reader = open_table(where, named)
    area, estimate, spread, *predictors = map(normal, named)
    cells = reader.read([area], list(dict.fromkeys([estimate, spread, *predictors])))
    cells.refuse(cells.text(area) == "", area, "is missing.")
    labels = _with_leading_zeros(list(cells.text(area)))
    cells.refuse_repeats(labels, area, "area")
    direct, spreads = cells.numbers(estimate), cells.numbers(spread, margin=True)
    cells.refuse(spreads < 0, spread, "is negative, which no variance, standard error or margin can be.")
    cells.refuse(np.isnan(spreads) & ~np.isnan(direct), spread, "is missing, and the area has an estimate.")
    columns = [cells.numbers(name) for name in predictors]
    for name, values in zip(predictors, columns, strict=True):
        cells.refuse(np.isnan(values), name, "is missing. Every area needs every predictor.")
    return AreaTable(labels, direct, spreads, np.reshape(columns, (-1, len(cells))).T, reader.notes)
