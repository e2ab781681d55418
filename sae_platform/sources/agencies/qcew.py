"""Annual wages from the Quarterly Census of Employment and Wages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.geography import STATES, state_of
from sae_platform.geography.hierarchy import within_state
from sae_platform.sources.decoder import Cells, Location, Need, Reader, open_table, tracing
from sae_platform.sources.decoder.cells import restore_code
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder
from sae_platform.sources.user.answers import labels

_AREA = Need("area_fips", r"(area[_ ])?fips|geoid")
_WAGES = Need("total_annual_wages", r"tot(al)?[_ ](annual[_ ])?wages")
_OWNER = Need("own_code", r"own[_ ]code")
_INDUSTRY = Need("industry_code", r"industry[_ ]code")
_LEVEL = Need("agglvl_code", r"agglvl[_ ]code")
_WITHHELD = Need("disclosure_code", r"disclosure[_ ]code")
# A county's total, and its ownerships, domains, supersectors and sectors.
_COUNTY_LEVELS = {"70", "71", "72", "73", "74"}
_ALL_OWNERS = "0"
# Federal, state and local government, and private firms. The other codes are sums of these.
_SEPARATE_OWNERS = ["1", "2", "3", "5"]
ALL_INDUSTRIES = "10"
_PRIVATE = "5"
# The sectors of NAICS that private firms are in. 99 is for those that are not classified.
SECTORS = (
    *("11", "21", "22", "23", "31-33", "42", "44-45", "48-49", "51", "52"),
    *("53", "54", "55", "56", "61", "62", "71", "72", "81", "99"),
)
# An industry that starts with this is the private firms' part of the one that follows.
PRIVATE = "private "
_KEY = ["geoid", "industry", "estimate_year"]
COLUMNS = [*_KEY, "value"]


def find(folder: DataFolder) -> list[Location]:
    """BLS's annual files, or extracts of them, by their names or first rows."""
    return folder.all_of("qcew", lambda head: "area_fips" in head and "total_annual_wages" in head)


def _is_county_level(text: str) -> bool:
    return restore_code(text, 2) in _COUNTY_LEVELS


def _labels_or(default: str, cells: Cells, column: str | None) -> np.ndarray:
    """A column's labels, or the default in every row if the file lacks the column."""
    if column is None:
        return np.full(len(cells), default, dtype=object)
    return labels(cells, column)


def _wages(reader: Reader, cells: Cells) -> np.ndarray:
    """Each row's wages, which are NaN where the file shows 0 for a withheld figure."""
    wages = cells.counts(str(reader.find(_WAGES)))
    mark_column = reader.find(_WITHHELD)
    # Extracts often lose the mark, and no county pays no wages at all.
    is_withheld = labels(cells, mark_column) == "N" if mark_column else wages == 0
    return np.where(is_withheld, np.nan, wages)


def _county_rows(reader: Reader, cells: Cells, years: range) -> pd.DataFrame:
    """The rows that are for a county in one of the years."""
    wages = _wages(reader, cells)
    area_column = str(reader.find(_AREA))
    areas = cells.text(area_column)
    geoid_of_area = {area: restore_code(area, 5) or "" for area in set(areas)}
    rows = pd.DataFrame(
        {
            "geoid": [geoid_of_area[area] for area in areas],
            "industry": _labels_or(ALL_INDUSTRIES, cells, reader.find(_INDUSTRY)),
            "estimate_year": cells.codes("year", 4).astype(int),
            "owner": _labels_or(_ALL_OWNERS, cells, reader.find(_OWNER)),
            "value": wages,
            "row": cells.rows,
        }
    )
    # The codes of the nation and of metropolitan areas start with letters.
    is_lettered = pd.Series(areas).str.match("[A-Z]{1,2}")
    is_unreadable = (rows.geoid == "") & ~is_lettered
    cells.refuse(is_unreadable.to_numpy(), area_column, "is not an area's code.")
    # Codes from 995 are wages with no county. Allocation spreads them over the state.
    is_county = state_of(rows.geoid).isin(list(STATES)) & within_state(rows.geoid).between("001", "994")
    wanted = rows[is_county & rows.estimate_year.isin(years)]
    tracing.report(cells, wanted.geoid, wanted.row)
    return wanted


def _over_owners(rows: pd.DataFrame) -> pd.DataFrame:
    """The published total of all owners, or else the sum of the owners, which is NaN if one is withheld."""
    published = rows[rows.owner == _ALL_OWNERS].set_index(_KEY).value
    summed = rows[rows.owner.isin(_SEPARATE_OWNERS)].groupby(_KEY).value.sum(skipna=False)
    return published.combine_first(summed).rename("value").reset_index()


def _private_sectors(rows: pd.DataFrame) -> pd.DataFrame:
    """Private firms' total and each of their sectors, in the counties and years that have some sector.

    BLS has no row for a sector with no firms. Such a sector is 0 if the others are all of the total, or if
    some are withheld and so can hold the rest. Otherwise the file is an extract, and the sector is unknown.
    """
    private = rows[(rows.owner == _PRIVATE) & rows.industry.isin([ALL_INDUSTRIES, *SECTORS])]
    sectors = private[private.industry != ALL_INDUSTRIES]
    if sectors.empty:
        return private[COLUMNS].iloc[:0]
    place = ["geoid", "estimate_year"]
    wages = sectors.pivot(index=place, columns="industry", values="value").reindex(columns=SECTORS)
    is_absent = sectors.pivot(index=place, columns="industry", values="row").reindex(columns=SECTORS).isna()
    total = private[private.industry == ALL_INDUSTRIES].set_index(place).value.reindex(wages.index)
    has_withheld = (wages.isna() & ~is_absent).any(axis=1)
    is_whole = has_withheld | (wages.sum(axis=1) >= 0.999 * total)
    wages = wages.mask(is_absent.mul(is_whole, axis=0), 0)
    wages[ALL_INDUSTRIES] = total
    return wages.add_prefix(PRIVATE).melt(var_name="industry", ignore_index=False).reset_index()[COLUMNS]


def _read_file(where: Location, years: range, by_owner: bool) -> Extract:
    reader = open_table(where, [_AREA, "year", _WAGES], whole=True)
    code_columns = [reader.find(need) for need in (_AREA, _OWNER, _INDUSTRY, _LEVEL, _WITHHELD)]
    text = [column for column in code_columns if column]
    level_column = reader.find(_LEVEL)
    keep = (level_column, _is_county_level) if level_column else None
    frames = []
    rows_read = 0
    for cells in reader.runs([*text, "year"], [str(reader.find(_WAGES))], keep):
        if len(cells):
            frames.append(_county_rows(reader, cells, years))
        rows_read += len(cells)
    if not frames:
        return Extract(pd.DataFrame(columns=COLUMNS), notes_of(reader, reader.passed_over))
    rows = pd.concat(frames)
    Extract(rows).refuse_repeats(where, [*_KEY, "owner"])
    wages = _over_owners(rows)
    if by_owner:
        wages = pd.concat([wages, _private_sectors(rows)], ignore_index=True)
    return Extract(wages, notes_of(reader, reader.passed_over + rows_read - len(rows)))


def read(files: Sequence[Location], years: range, *, by_owner: bool = False) -> Extract:
    """Read the counties' total annual wages from the Bureau of Labor Statistics' annual averages.

    Parameters
    ----------
    files : BLS's files or extracts of them, which must agree where they overlap
    years : the years to keep
    by_owner : whether to add rows for private firms alone, whose ``industry`` starts with ``PRIVATE``

    Returns
    -------
    One row per ``geoid``, ``industry`` and ``estimate_year``. Its ``value`` is in dollars, over all the
    ownerships that the file has, and is NaN if it is withheld.
    """
    extracts = {where: _read_file(where, years, by_owner) for where in files}
    return Extract.merged(extracts, _KEY, COLUMNS)
