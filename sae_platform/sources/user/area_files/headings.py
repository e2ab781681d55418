"""Which column of a file each name in a layout means."""

import re
from collections.abc import Sequence

from sae_platform.errors import InputError, listing
from sae_platform.geography.hierarchy import DIGITS
from sae_platform.sources.decoder import Location, Need, Reader, open_table
from sae_platform.sources.user import long_form
from sae_platform.sources.user.formulas import column_key, is_read_as_number

from .layout import Layout

# The Census Bureau's names for one column.
_GEOID = r"geo[._ ]?id(fq)?|ucgid"
# The API gives a code in pieces, each with its digits.
PIECES = {"state": 2, "county": 3, "tract": 6}
YEAR = "year"


def _area_pattern(layout: Layout) -> str:
    """A pattern for the heading of the areas' codes. Any of the Bureau's names stands for the others."""
    key = column_key(layout.area)
    if not re.fullmatch(_GEOID, key):
        return re.escape(key).replace("_", "[_ ]+")
    return f"{_GEOID}|fips" if layout.has_fips_codes else _GEOID


def _pieces(layout: Layout) -> list[str]:
    """The columns that may stand in for a FIPS code."""
    if not layout.has_fips_codes or not re.fullmatch(_GEOID, column_key(layout.area)):
        return []
    return [name for name in PIECES if DIGITS[name] <= DIGITS[layout.level]]


def _open(where: Location, layout: Layout) -> tuple[Reader, list[str]]:
    """The table, and the pieces of its codes if it has no column of whole ones."""
    need = Need(f"{layout.area}, which the setting area names for the areas' codes", _area_pattern(layout))
    try:
        return open_table(where, [need], keep_totals=True), []
    except InputError as error:
        pieces = _pieces(layout)
        if not pieces:
            raise
        try:
            return open_table(where, pieces, keep_totals=True), pieces
        except InputError:
            raise error from None


class Headings:
    """An open table's columns. A name means the column that is spelt so, or else the one that is like it.

    A *name* is how the layout spells a column, a *title* is how the file does, and a *column* is what the
    reader calls it.

    Attributes
    ----------
    area : the column of the areas' codes, or the columns of their pieces
    variables : the columns that a table in long form stands for
    titles : every column as the file spells it
    """

    def __init__(self, where: Location, layout: Layout) -> None:
        self.reader, pieces = _open(where, layout)
        self.where = where
        self._file_titles = list(self.reader.titles)
        named = [layout.area, *layout.label_columns, *layout.number_columns]
        self._tell_apart({column_key(name) for name in named})
        self.variables = long_form.wide_columns(self.reader)
        self.titles = list(dict.fromkeys([*filter(None, self._file_titles), *self.variables]))
        self.area = pieces or [self._area_column(layout)]
        self._refuse_numbers_that_are_headings(layout.formulas)

    def _tell_apart(self, keys: set[str]) -> None:
        """The reader knows a column by its name in lower case, so n and N need names of their own."""
        for place, title in enumerate(self._file_titles):
            if column_key(title) not in keys:
                continue
            spellings = {other for other in self._file_titles if other.casefold() == title.casefold()}
            if len(spellings) > 1:
                self.reader.rename(place, f"{title} (column {self._file_titles.index(title) + 1})")

    def _area_column(self, layout: Layout) -> str:
        title = self.title(layout.area)
        if title is not None:
            return self.column(title)
        bureau_column = self.reader.find(Need("area", _GEOID))
        if bureau_column:
            return bureau_column
        return str(self.reader.find(Need("area", _area_pattern(layout))))

    def _refuse_numbers_that_are_headings(self, formulas: Sequence[str]) -> None:
        for title in self.titles:
            for formula in formulas:
                if is_read_as_number(title, formula):
                    number = f"{title}.0" if title.isdigit() else "it in another way"
                    raise InputError(
                        f"In the formula {formula}, {title} could be a number or the column {title} of "
                        f"{self.where}. For the column write `{title}` in backticks, and for the number "
                        f"write {number}."
                    )

    def column(self, title: str) -> str:
        """The name by which the reader, or a table made wide, knows a column."""
        if title in self._file_titles:
            return self.reader.header[self._file_titles.index(title)]
        return f"variable {title}"

    def title(self, name: str) -> str | None:
        """The title of the column that a name means, if the file has one."""
        alike = [title for title in self.titles if column_key(title) == column_key(name)]
        spelt_so = [title for title in alike if title == name]
        in_that_case = [title for title in alike if title.replace(" ", "_") == name.replace(" ", "_")]
        candidates = spelt_so or in_that_case or alike
        if len(candidates) > 1 and not self._are_copies(candidates):
            raise InputError(
                f"In {self.where}, {name} could be the column {' or '.join(candidates)}. Spell it as the "
                "file does, in backticks if it has spaces."
            )
        return candidates[0] if candidates else None

    def _are_copies(self, titles: list[str]) -> bool:
        """Whether some columns hold the same text in every row, so that either will do."""
        if any(title not in self._file_titles for title in titles):
            return False
        columns = [self.column(title) for title in titles]
        cells = self.reader.read(columns, [])
        return all((cells.text(column) == cells.text(columns[0])).all() for column in columns)

    def titles_for(self, names: Sequence[str]) -> dict[str, str]:
        """The title of each of the names that the file has a column for."""
        titles = {name: self.title(name) for name in names}
        return {name: title for name, title in titles.items() if title is not None}

    def margin_of(self, title: str) -> str | None:
        """The column of a Census Bureau estimate's margin: B19013_001M for B19013_001E."""
        key = column_key(title)
        names = {
            re.sub(r"e$", "m", key),
            re.sub(r"_e(\d{3})$", r"_m\1", key),
            re.sub(r"^estimate$", "moe", key),
        }
        if title in self.variables:
            names.add(f"{key}m")
        return next((other for other in self.titles if column_key(other) in names - {key}), None)

    def refuse_codes_as_numbers(self, labels: Sequence[str], numbers: Sequence[str]) -> None:
        """Raise if a formula uses a column that names areas. Both are lists of titles."""
        naming = {*self.area, *map(self.column, labels)}
        both = [title for title in numbers if self.column(title) in naming]
        if both:
            raise InputError(
                f"In {self.where}, the column {listing(both)} names areas, so no formula can use it. For an "
                f"effect of each of its values, write factor({both[0]})."
            )
