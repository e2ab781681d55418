"""A table with a row per area, for fitting one model to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_platform.errors import InputError
from sae_platform.geography import STATES
from sae_platform.sources.decoder import Cells, Location, normal, open_table
from sae_platform.sources.decoder.cells import Floats

from . import summary_levels
from .design_columns import expand
from .open_ended import at_bounds
from .row_notes import rows_named
from .terms import all_terms, parts_of
from .totals import AreaRows, find_totals, other_columns, read_others
from .totals.rows import Mask, Texts


@dataclass(frozen=True)
class Request:
    """The columns of a model, and the user's word on which rows are areas.

    ``error`` is the column of variances, standard errors or margins. A column that is not used is None.
    In the binomial model a proportion of 0 or 1 needs no error.
    """

    area: str
    estimate: str
    error: str | None
    error_is_variance: bool
    predictors: Sequence[str]
    is_binomial: bool = False
    sample_size: str | None = None
    population: str | None = None
    summary_level: str = ""
    totals: Sequence[str] = ()
    not_totals: Sequence[str] = ()


@dataclass(frozen=True)
class AreaTable:
    """The columns of a model, in file order. An area with no estimate has NaN there.

    ``marks`` is empty, ``controlled``, ``top_coded`` or ``bottom_coded``.
    """

    rows: np.ndarray
    areas: Texts
    estimate: Floats
    error: Floats
    marks: Texts
    predictors: dict[str, Floats]
    sample_size: Floats | None
    population: Floats | None
    notes: Sequence[str]

    def named(self, chosen: Mask) -> str:
        """The chosen areas with their rows, for a message."""
        return rows_named(self.rows[chosen], self.areas[chosen])


def _with_leading_zeros(labels: list[str]) -> list[str]:
    """Restore county codes that a spreadsheet shortened. Any other labels stay as they are."""
    padded = [label.zfill(5) for label in labels]
    are_counties = all(label.isdigit() and len(label) in (4, 5) for label in labels)
    is_mixed = {len(label) for label in labels} == {4, 5}
    return padded if are_counties and is_mixed and all(code[:2] in STATES for code in padded) else labels


def _quoted(where: Location, request: Request) -> list[str]:
    """The predictors as terms. A column whose own name has a colon or brackets is that column."""
    if not any(re.search(r"[:(]", name) for name in request.predictors):
        return list(request.predictors)
    header = open_table(where, [request.area, request.estimate], keep_totals=True).header
    terms = [f"`{name}`" if normal(name) in header else name for name in request.predictors]
    try:
        all_terms(terms)
    except ValueError as error:
        raise InputError(f"--predictors: {error}.") from None
    return terms


def _figures(where: Location, cells: Cells, request: Request) -> tuple[Floats, Floats, Texts]:
    """The estimates, their errors and their marks."""
    estimate = normal(request.estimate)
    direct, marks = cells.marked_numbers(estimate)
    marks = np.where(marks == "controlled", "", marks)
    if request.error is None:
        return direct, np.full(len(cells), np.nan), marks
    error = normal(request.error)
    errors, error_marks = cells.marked_numbers(error, margin=True)
    if cells.has_percent_signs(estimate) != cells.has_percent_signs(error):
        raise InputError(
            f"In {where}, only one of the columns {request.estimate} and {request.error} is written with %, "
            "so the error could be in percentage points or a fraction. Write both with % or neither."
        )
    direct, marks = at_bounds(direct, marks, cells.text(error))
    is_controlled = (error_marks == "controlled") & (marks == "") & ~np.isnan(direct)
    return direct, errors, np.where(is_controlled, "controlled", marks)


def read(where: Location, request: Request) -> AreaTable:
    """Read the areas, and set aside totals and the rows for other kinds of area."""
    terms = _quoted(where, request)
    numbers = {text: normal(text.strip("`")) for text in parts_of(terms, factors=False)}
    factors = {text: normal(text) for text in parts_of(terms, factors=True)}
    area = normal(request.area)
    estimate = normal(request.estimate)
    about = [normal(name) for name in (request.error, request.sample_size, request.population) if name]
    numeric = list(dict.fromkeys([estimate, *about, *numbers.values()]))
    if area in numeric or estimate in [*about, *numbers.values(), *factors.values()]:
        raise InputError("The area and the estimate must each be a column that is used for nothing else.")
    reader = open_table(where, [area, *numeric, *factors.values()], keep_totals=True)
    others = other_columns(reader, [area, *numeric, *factors.values()])
    cells = reader.read([area, *factors.values(), *about[:1], *others], numeric)
    notes = list(reader.notes)

    def column(name: str | None) -> Floats | None:
        return cells.counts(normal(name)) if name else None

    direct, errors, marks = _figures(where, cells, request)
    sample_size = column(request.sample_size)
    population = column(request.population)
    values = {text: cells.marked_numbers(name)[0] for text, name in numbers.items()}
    labels = {text: cells.text(name) for text, name in factors.items()}
    codes = cells.text(area)
    rows = np.asarray(cells.rows)

    is_area = ~summary_levels.of_other_levels(where, codes, "", request.summary_level)
    if not is_area.all():
        named = rows_named(rows[~is_area], codes[~is_area])
        notes.append(f"{where}: Set aside for being another kind of area: {named}.")
    other_figures, other_labels = read_others(cells, others)
    other_figures += [*values.values(), *([] if sample_size is None else [sample_size])]
    candidates = AreaRows(
        numbers=rows[is_area],
        codes=codes[is_area],
        size=None if population is None else population[is_area],
        estimate=direct[is_area],
        error=(np.sqrt(np.abs(errors)) if request.error_is_variance else errors)[is_area],
        other_figures=[each[is_area] for each in other_figures],
        other_labels=[each[is_area] for each in (*labels.values(), *other_labels)],
    )
    totals = find_totals(where, candidates, request.totals, request.not_totals)
    totals.refuse_doubts("--totals", "--not-totals")
    notes += totals.notes
    is_area[is_area] = ~totals.is_total

    cells.refuse(is_area & (codes == ""), area, "is missing.")
    codes = codes.copy()
    codes[is_area] = _with_leading_zeros(list(codes[is_area]))
    # A row that is set aside repeats nothing.
    cells.refuse_repeats(list(np.where(is_area, codes, [f"\0{row}" for row in rows])), area, "area")
    is_sampled = is_area & ~np.isnan(direct)
    if request.error:
        error = normal(request.error)
        cells.refuse(is_area & (errors < 0), error, "is negative, which no variance, error or margin can be.")
        needs_error = is_sampled & (marks == "")
        if request.is_binomial:
            needs_error &= (direct != 0) & (direct != 1)
        cells.refuse(needs_error & np.isnan(errors), error, "is missing, and the area has an estimate.")
    for text, name in numbers.items():
        cells.refuse(is_area & np.isnan(values[text]), name, "is missing. Every area needs every predictor.")
    if request.population and population is not None:
        cells.refuse(is_area & ~(population > 0), normal(request.population), "is not a positive number.")

    design = expand(
        terms,
        {text: each[is_area] for text, each in values.items()},
        {text: each[is_area] for text, each in labels.items()},
        is_sampled[is_area],
        codes[is_area],
    )
    table = AreaTable(
        rows=rows[is_area],
        areas=codes[is_area],
        estimate=direct[is_area],
        error=errors[is_area],
        marks=marks[is_area],
        predictors={name.replace("`", ""): each for name, each in design.columns.items()},
        sample_size=None if sample_size is None else sample_size[is_area],
        population=None if population is None else population[is_area],
        notes=[*notes, *design.notes],
    )
    for name, each in table.predictors.items():
        if np.isnan(each).any():
            raise InputError(
                f"{where}, {table.named(np.isnan(each))}: {name} is unknown, because a level is missing or "
                "has no sampled area. Every area needs every predictor; merge that level with another."
            )
    return table
