"""One of an indicator's files, as a row for each area and year that is asked for."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.decoder import Cells, Location, Need
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import long_form, summary_levels
from sae_platform.sources.user.open_ended import at_bounds
from sae_platform.sources.user.row_notes import rows_named
from sae_platform.sources.user.terms import parts_of
from sae_platform.sources.user.totals import AreaRows, Totals, find_totals, other_columns, read_others

from .formulas import evaluate, spellings_of
from .headings import PIECES, YEAR, Headings
from .percentages import put_in_units
from .settings import FIPS, IndicatorSettings

_SUMMARY_LEVEL = Need("SUMLEV", r"sumlev(el)?|summary[_ ]level")
_MARKS = {
    "controlled": "is marked as controlled, so it has no sampling error",
    "top_coded": "is top-coded, and is used at its bound",
    "bottom_coded": "is bottom-coded, and is used at its bound",
}


@dataclass
class TableFile:
    """A file's rows. The frames share one index, and their columns are named as the settings spell them.

    Attributes
    ----------
    rows : each row's number in the file (``row``), its ``code`` as written, its ``geoid`` and its ``lag``
    titles : the file's own spelling of each column of ``figures``
    totals : what the search for totals found in each year
    """

    where: Location
    headings: Headings
    cells: Cells
    rows: pd.DataFrame
    labels: pd.DataFrame
    figures: pd.DataFrame
    marks: pd.DataFrame
    titles: dict[str, str]
    notes: list[str]
    totals: list[Totals] = field(default_factory=list)

    @property
    def is_dated(self) -> bool:
        """Whether the file has a column of years."""
        return YEAR in self.cells.columns

    def say(self, chosen: pd.Series | np.ndarray, what: str) -> None:
        """Add a note that names the chosen rows, if there are any."""
        if chosen.any():
            rows = self.rows[chosen]
            self.notes.append(f"{self.where}: {what}: {rows_named(rows.row, rows.code)}.")

    def drop(self, chosen: pd.Series | np.ndarray) -> None:
        """Leave rows out."""
        self.rows = self.rows[~chosen]
        self.labels = self.labels[~chosen]
        self.figures = self.figures[~chosen]
        self.marks = self.marks[~chosen]

    def set_aside(self, chosen: pd.Series | np.ndarray, why: str) -> None:
        """Leave rows out, and say so."""
        self.say(chosen, f"Set aside {why}")
        self.drop(chosen)

    def refuse(self, wrong: pd.Series, column: str, cause: str) -> None:
        """Raise for the first row that is wrong."""
        self.cells.refuse(np.isin(np.arange(len(self.cells)), self.rows.index[wrong]), column, cause)

    def text(self, column: str) -> np.ndarray:
        """A column's text in the rows that are left."""
        return self.cells.text(column)[self.rows.index]


def _margins(
    headings: Headings, titles: dict[str, str], settings: IndicatorSettings
) -> dict[str, str | None]:
    """The columns that may hold coded medians, each with the title of its margins."""
    counts = spellings_of(settings.numerator, settings.denominator, settings.sample_size)
    names = spellings_of(*parts_of(settings.predictors, factors=False))
    pairs = list(settings.predictor_se.items())
    if not settings.is_proportion:
        names += spellings_of(settings.rate)
        pairs.append((settings.rate, settings.error))
    margins = {
        name: headings.margin_of(titles[name]) for name in names if name in titles and name not in counts
    }
    for estimate, error in pairs:
        estimates = spellings_of(estimate)
        errors = spellings_of(error)
        if len(estimates) == len(errors) == 1 and estimates[0] in margins:
            margins[estimates[0]] = titles.get(errors[0])
    return margins


def _cells(
    headings: Headings, texts: Sequence[str], numbers: Sequence[str], more: Sequence[str]
) -> tuple[Cells, list[str]]:
    """A row for each area and year. ``texts`` and ``numbers`` are titles; ``more`` are the reader's names."""
    reader = headings.reader
    keys = [*headings.area, YEAR] if YEAR in reader.header else headings.area
    variables = {
        headings.column(title): headings.variables[title]
        for title in (*texts, *numbers)
        if headings.column(title) not in reader.header
    }
    text = [name for name in (*keys, *map(headings.column, texts), *more) if name not in variables]
    numeric = [name for name in map(headings.column, numbers) if name not in (*variables, YEAR)]
    if not headings.variables:
        return reader.read(text, numeric), list(reader.notes)
    sources = [variable.column for variable in variables.values()]
    cells = reader.read([*text, long_form.VARIABLE], list(dict.fromkeys([*numeric, *sources])))
    if not variables and len(set(cells.text(long_form.VARIABLE))) == 1:
        return cells, list(reader.notes)
    wide, notes = long_form.widen(cells, keys, [*text, *numeric], variables)
    return wide, [*reader.notes, *notes]


def _codes(cells: Cells, area: list[str]) -> np.ndarray:
    if len(area) == 1:
        return cells.text(area[0])
    pieces = [cells.codes(name, PIECES[name], blank=True) for name in area]
    return np.array(["".join(own) for own in zip(*pieces, strict=True)], dtype=object)


def _keep_level(file: TableFile, settings: IndicatorSettings) -> None:
    """Give each row its ``geoid``, which is empty if it has no usable code."""
    codes = file.rows.code.to_numpy(dtype=object)
    if settings.has_fips_codes:
        stated = file.headings.reader.find(_SUMMARY_LEVEL)
        geoids, is_other = summary_levels.fips_codes(
            codes,
            settings.level,
            FIPS[settings.level],
            names=file.text("name") if "name" in file.cells.columns else None,
            stated_levels=file.text(stated) if stated else None,
        )
    else:
        geoids = codes
        is_other = summary_levels.of_other_levels(file.where, codes, settings.level, settings.summary_level)
    if is_other.all():
        raise InputError(
            f"{file.where} has no {settings.level}: its rows are for other kinds of area, such as "
            f"{listing(codes, 3)}. See the setting level."
        )
    file.rows["geoid"] = geoids
    file.set_aside(is_other, "for being another kind of area")


def _keep_years(file: TableFile, year: int, settings: IndicatorSettings) -> None:
    """Give each row its ``lag``. A total that has no year belongs with the rows above it."""
    if not file.is_dated:
        file.rows["lag"] = 0
        return
    written = pd.Series(file.cells.codes(YEAR, 4, blank=True)[file.rows.index], file.rows.index)
    years = pd.to_numeric(written, errors="coerce").ffill().bfill()
    if not (years == year).any():
        found = listing(f"{each:.0f}" for each in sorted(years.dropna().unique()))
        raise InputError(f"{file.where} has no {settings.level} with year {year}. Its years are {found}.")
    file.rows["lag"] = year - years.astype(int)
    is_other = ~file.rows.lag.between(0, settings.modelled_years - 1)
    file.set_aside(is_other, f"for being of the year {listing(sorted(set(year - file.rows.lag[is_other])))}")


def _find_totals(
    file: TableFile, others: Sequence[str], known_areas: set[str], settings: IndicatorSettings
) -> None:
    """Search each year by itself, and leave out what is found."""

    def computed(formula: str, figures: pd.DataFrame) -> np.ndarray | None:
        if not formula or not set(spellings_of(formula)) <= set(figures):
            return None
        return evaluate(formula, figures).to_numpy()

    other_figures, other_labels = read_others(file.cells, others)
    main = spellings_of(settings.estimate, settings.error, settings.denominator)
    is_total = pd.Series(False, file.rows.index)
    for _, rows in file.rows.groupby("lag"):
        figures = file.figures.loc[rows.index]
        labels = {name: own.to_numpy(dtype=object) for name, own in file.labels.loc[rows.index].items()}
        error = computed(settings.error, figures)
        if error is not None and settings.variance:
            error = np.sqrt(np.abs(error))
        if settings.has_fips_codes:
            is_area = (rows.geoid != "") & (rows.geoid.str[2:5] != "999")
        else:
            is_area = rows.geoid.map(plain_code).isin(known_areas)
        table = AreaRows(
            numbers=rows.row.to_numpy(),
            codes=rows.code.to_numpy(dtype=object),
            names=labels.get(settings.name),
            parents=[labels[name] for name in settings.parents if name in labels],
            size=computed(settings.denominator, figures),
            estimate=computed(settings.estimate, figures),
            is_count=bool(settings.numerator),
            error=error,
            other_figures=[
                *(figures[name].to_numpy() for name in figures if name not in main),
                *(column[rows.index] for column in other_figures),
            ],
            other_labels=[
                *(labels[name] for name in settings.factors if name in labels),
                *(column[rows.index] for column in other_labels),
            ],
            is_area=is_area.to_numpy(),
        )
        totals = find_totals(file.where, table, settings.totals, settings.not_totals)
        is_total[rows.index] = totals.is_total
        file.totals.append(totals)
        file.notes += totals.notes
    file.drop(is_total)


def _mark_coded_medians(file: TableFile, margins: dict[str, str | None]) -> None:
    for name, title in margins.items():
        for _, rows in file.rows.groupby("lag"):
            texts = None if title is None else file.cells.text(file.headings.column(title))[rows.index]
            values = file.figures.loc[rows.index, name].to_numpy()
            marks = file.marks.loc[rows.index, name].to_numpy(dtype=object)
            file.figures.loc[rows.index, name], file.marks.loc[rows.index, name] = at_bounds(
                values, marks, texts
            )


def read(
    headings: Headings, numbers: Sequence[str], year: int, settings: IndicatorSettings, known_areas: set[str]
) -> TableFile:
    """The rows of the level and years that are used, with whichever of the columns the file has.

    Totals are left out, and none of the ``known_areas`` is taken for one. ``finish`` refuses what is still in
    doubt, once the other file has had its say.
    """
    label_titles = headings.titles_for(settings.label_columns)
    titles = headings.titles_for(numbers)
    naming = [label_titles[name] for name in (settings.name, *settings.parents) if name in label_titles]
    headings.refuse_codes_as_numbers(naming, list(titles.values()))
    margins = _margins(headings, titles, settings)
    texts = [*label_titles.values(), *filter(None, margins.values())]

    reader = headings.reader
    others = []
    if settings.has_fips_codes:
        more = [name for name in reader.header if name == "name" or _SUMMARY_LEVEL.matches(name)]
    else:
        used = {*headings.area, YEAR, *map(headings.column, [*texts, *titles.values()])}
        more = others = [] if headings.variables else other_columns(reader, used)
    cells, notes = _cells(headings, texts, list(titles.values()), more)

    rows = pd.DataFrame({"row": cells.rows, "code": _codes(cells, headings.area)})
    labels = pd.DataFrame(
        {name: cells.text(headings.column(title)) for name, title in label_titles.items()}, rows.index
    )
    figures = pd.DataFrame(index=rows.index)
    marks = pd.DataFrame(index=rows.index)
    errors = set(spellings_of(settings.error, *settings.predictor_se.values()))
    errors -= set(
        spellings_of(settings.estimate, settings.denominator, settings.sample_size, *settings.predictor_se)
    )
    for name, title in titles.items():
        figures[name], marks[name] = cells.marked_numbers(headings.column(title), margin=name in errors)
    signed = [name for name, title in titles.items() if cells.has_percent_signs(headings.column(title))]
    notes += put_in_units(headings.where, figures, signed, settings)

    file = TableFile(headings.where, headings, cells, rows, labels, figures, marks, titles, notes)
    is_empty = (rows.code == "") & (labels == "").all(axis=1) & figures.isna().all(axis=1)
    file.set_aside(is_empty, "for having no code and no figure")
    _keep_level(file, settings)
    _keep_years(file, year, settings)
    _find_totals(file, others, known_areas, settings)
    _mark_coded_medians(file, margins)
    return file


def finish(file: TableFile, year: int, settings: IndicatorSettings, settled: set[str]) -> None:
    """Refuse rows that are not plainly areas, and note the marked figures.

    Rows whose codes are ``settled`` are known from the other file to be totals or areas.
    """
    for totals in file.totals:
        totals.refuse_doubts("the setting totals", "not_totals", settled)
    area = file.headings.area[-1]
    file.refuse(file.rows.code == "", area, "is missing.")
    file.refuse(
        file.rows.geoid == "",
        area,
        f"is not a {settings.level}'s FIPS code in any state. If the row is a total, list it in the setting "
        "totals.",
    )
    if file.is_dated:
        file.refuse(pd.Series(file.text(YEAR) == ""), YEAR, "is missing.")
    if not (file.rows.lag == 0).any():
        raise InputError(f"{file.where} has only totals for {year}, and no {settings.level}.")
    keyed = file.rows.assign(area=file.rows.geoid.map(plain_code), year=year - file.rows.lag)
    Extract(keyed).refuse_repeats(file.where, ["area", "year"])
    for name, title in file.titles.items():
        for mark, meaning in _MARKS.items():
            file.say((file.marks[name] == mark) & file.figures[name].notna(), f"The column {title} {meaning}")
