"""A table with a row per area, for fitting one model to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sae_platform.errors import InputError
from sae_platform.geography import STATES
from sae_platform.geography.hierarchy import DIGITS, state_of
from sae_platform.sources.decoder import Cells, Location, normal, open_table
from sae_platform.sources.decoder.cells import Floats

from . import summary_levels
from .arrays import Mask, Texts
from .design_columns import expand
from .open_ended import at_bounds
from .row_notes import notes_on_rows, rows_named
from .sampling_errors import ErrorForm, as_variances, in_units_of_estimates
from .terms import all_terms, parts_of
from .totals import AreaRows, find_totals, other_columns, read_others


@dataclass(frozen=True)
class Request:
    """The columns of a model, and the user's word on which rows are areas.

    ``error`` is the column of variances, standard errors or margins. A column that is not used is None.
    In the binomial model a proportion of 0 or 1 needs no error.
    """

    area: str
    estimate: str
    error: str | None
    error_form: ErrorForm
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

    Attributes
    ----------
    rows, areas : each area's row in the file, and its code
    variance : its sampling variance, as the file states it
    marks : the empty string, ``controlled``, ``top_coded`` or ``bottom_coded``
    predictors : the regression's columns, with factors and interactions expanded
    """

    rows: np.ndarray
    areas: Texts
    estimate: Floats
    variance: Floats
    marks: Texts
    predictors: dict[str, Floats]
    sample_size: Floats | None
    population: Floats | None
    notes: Sequence[str]

    def named(self, chosen: Mask) -> str:
        """The chosen areas with their rows, for a message."""
        return rows_named(self.rows[chosen], self.areas[chosen])


@dataclass(frozen=True)
class _Columns:
    """The requested columns in every row of the file, whether it is an area or not.

    ``numbers`` and ``labels`` are the predictors' columns. ``unused`` names some columns that the model does
    not need, but that may show which rows are totals.
    """

    cells: Cells
    codes: Texts
    estimate: Floats
    error: Floats
    marks: Texts
    sample_size: Floats | None
    population: Floats | None
    numbers: dict[str, Floats]
    labels: dict[str, Texts]
    unused: list[str]
    notes: list[str]


def _with_leading_zeros(labels: list[str]) -> list[str]:
    """Restore county codes that a spreadsheet shortened. Any other labels stay as they are."""
    width = DIGITS["county"]
    padded = [label.zfill(width) for label in labels]
    are_counties = all(label.isdigit() and len(label) in (width - 1, width) for label in labels)
    is_mixed = {len(label) for label in labels} == {width - 1, width}
    if are_counties and is_mixed and all(state_of(code) in STATES for code in padded):
        return padded
    return labels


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


def _column_of(predictor: str) -> str:
    return normal(predictor.strip("`"))


def _read_columns(where: Location, request: Request, terms: list[str]) -> _Columns:
    area = normal(request.area)
    estimate = normal(request.estimate)
    numbers = {text: _column_of(text) for text in parts_of(terms, factors=False)}
    factors = {text: normal(text) for text in parts_of(terms, factors=True)}
    about_sample = [normal(name) for name in (request.error, request.sample_size, request.population) if name]
    numeric = list(dict.fromkeys([estimate, *about_sample, *numbers.values()]))
    if area in numeric or estimate in [*about_sample, *numbers.values(), *factors.values()]:
        raise InputError("The area and the estimate must each be a column that is used for nothing else.")
    used = [area, *numeric, *factors.values()]
    reader = open_table(where, used, keep_totals=True)
    unused = other_columns(reader, used)
    # The error is also read as text, since a margin such as *** shows that the estimate is a bound.
    cells = reader.read([area, *factors.values(), *about_sample[:1], *unused], numeric)
    notes = list(reader.notes)
    direct, errors, marks = _figures(where, cells, request)
    return _Columns(
        cells=cells,
        codes=cells.text(area),
        estimate=direct,
        error=errors,
        marks=marks,
        sample_size=cells.counts(normal(request.sample_size)) if request.sample_size else None,
        population=cells.counts(normal(request.population)) if request.population else None,
        numbers={text: cells.marked_numbers(name)[0] for text, name in numbers.items()},
        labels={text: cells.text(name) for text, name in factors.items()},
        unused=unused,
        notes=notes,
    )


def _find_areas(where: Location, columns: _Columns, request: Request) -> tuple[Mask, list[str]]:
    """Which rows are areas of the wanted kind and not totals, and notes on the others."""
    rows = np.asarray(columns.cells.rows)
    is_other = summary_levels.of_other_levels(where, columns.codes, "", request.summary_level)
    what = f"Set aside {summary_levels.WHY_SET_ASIDE}"
    notes = notes_on_rows(where, what, rows[is_other], columns.codes[is_other])

    is_left = ~is_other
    other_figures, other_labels = read_others(columns.cells, columns.unused)
    other_figures += columns.numbers.values()
    if columns.sample_size is not None:
        other_figures.append(columns.sample_size)
    candidates = AreaRows(
        numbers=rows[is_left],
        codes=columns.codes[is_left],
        size=None if columns.population is None else columns.population[is_left],
        estimate=columns.estimate[is_left],
        error=in_units_of_estimates(columns.error[is_left], request.error_form),
        other_figures=[figures[is_left] for figures in other_figures],
        other_labels=[labels[is_left] for labels in (*columns.labels.values(), *other_labels)],
    )
    totals = find_totals(where, candidates, request.totals, request.not_totals)
    totals.refuse_doubts("--totals", "--not-totals")
    is_area = is_left.copy()
    is_area[is_left] = ~totals.is_total
    return is_area, [*notes, *totals.notes]


def _checked_codes(columns: _Columns, is_area: Mask, request: Request) -> Texts:
    """The areas' codes. It raises if one is missing or repeated."""
    cells = columns.cells
    area = normal(request.area)
    cells.refuse(is_area & (columns.codes == ""), area, "is missing.")
    # A row that is set aside repeats nothing, so it gets a code that no other row can have.
    codes = np.array([f"\0{row}" for row in cells.rows], dtype=object)
    codes[is_area] = _with_leading_zeros(list(columns.codes[is_area]))
    cells.refuse_repeats(list(codes), area, "area")
    return codes[is_area]


def _require_figures(columns: _Columns, is_area: Mask, request: Request) -> None:
    """Refuse an area that lacks a figure that the model needs, or has an impossible one."""
    cells = columns.cells
    if request.error:
        error = normal(request.error)
        is_negative = is_area & (columns.error < 0)
        cells.refuse(is_negative, error, "is negative, which no variance, error or margin can be.")
        needs_error = is_area & ~np.isnan(columns.estimate) & (columns.marks == "")
        if request.is_binomial:
            needs_error &= (columns.estimate != 0) & (columns.estimate != 1)
        lacks_error = needs_error & np.isnan(columns.error)
        cells.refuse(lacks_error, error, "is missing, and the area has an estimate.")
    for text, values in columns.numbers.items():
        is_missing = is_area & np.isnan(values)
        cells.refuse(is_missing, _column_of(text), "is missing. Every area needs every predictor.")
    if request.population and columns.population is not None:
        is_impossible = is_area & ~(columns.population > 0)
        cells.refuse(is_impossible, normal(request.population), "is not a positive number.")


def read(where: Location, request: Request) -> AreaTable:
    """Read the areas, and set aside totals and the rows for other kinds of area."""
    terms = _quoted(where, request)
    columns = _read_columns(where, request, terms)
    is_area, row_notes = _find_areas(where, columns, request)
    areas = _checked_codes(columns, is_area, request)
    _require_figures(columns, is_area, request)

    estimate = columns.estimate[is_area]
    numbers = {text: values[is_area] for text, values in columns.numbers.items()}
    labels = {text: levels[is_area] for text, levels in columns.labels.items()}
    design = expand(terms, numbers, labels, is_sampled=~np.isnan(estimate), areas=areas)
    table = AreaTable(
        rows=np.asarray(columns.cells.rows)[is_area],
        areas=areas,
        estimate=estimate,
        variance=as_variances(columns.error[is_area], request.error_form),
        marks=columns.marks[is_area],
        predictors={name.replace("`", ""): values for name, values in design.columns.items()},
        sample_size=None if columns.sample_size is None else columns.sample_size[is_area],
        population=None if columns.population is None else columns.population[is_area],
        notes=[*columns.notes, *row_notes, *design.notes],
    )
    for name, values in table.predictors.items():
        if np.isnan(values).any():
            raise InputError(
                f"{where}, {table.named(np.isnan(values))}: {name} is unknown, because a level is missing or "
                "has no sampled area. Every area needs every predictor; merge that level with another."
            )
    return table
