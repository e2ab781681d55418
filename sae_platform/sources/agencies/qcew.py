"""Annual wages from the Quarterly Census of Employment and Wages."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.geography import STATES
from sae_platform.sources.decoder import Cells, Location, Need, Reader, open_table
from sae_platform.sources.decoder.cells import restore_code
from sae_platform.sources.extract import Extract, notes_of
from sae_platform.sources.folder import DataFolder
from sae_platform.sources.user.records import labels

_AREA = Need("area_fips", r"(area[_ ])?fips|geoid")
_WAGES = Need("total_annual_wages", r"tot(al)?[_ ](annual[_ ])?wages")
_DETAIL = {
    name: Need(name, name.replace("_", "[_ ]")) for name in ("own_code", "industry_code", "agglvl_code")
}
_WITHHELD = Need("disclosure_code", r"disclosure[_ ]code")
# A county's total, and its ownerships, domains, supersectors and sectors.
_COUNTY_LEVELS = {"70", "71", "72", "73", "74"}
ALL_INDUSTRIES = "10"
COLUMNS = ["geoid", "industry", "estimate_year", "value"]


def find(folder: DataFolder) -> list[Location]:
    """BLS's annual files, or extracts of them."""
    return folder.all_of("qcew", lambda head: "area_fips" in head and "total_annual_wages" in head)


def _rows(reader: Reader, cells: Cells, years: range) -> pd.DataFrame:
    def text(need: Need, default: str) -> np.ndarray:
        column = reader.find(need)
        return (
            (cells.text(column) if need is _AREA else labels(cells, column))
            if column
            else np.full(len(cells), default, dtype=object)
        )

    wages, areas = cells.counts(str(reader.find(_WAGES))), text(_AREA, "")
    restored = {area: restore_code(area, 5) or "" for area in set(areas)}
    frame = pd.DataFrame(
        {
            "geoid": [restored[area] for area in areas],
            "industry": text(_DETAIL["industry_code"], ALL_INDUSTRIES),
            "estimate_year": cells.codes("year", 4).astype(int),
            "owner": text(_DETAIL["own_code"], "0"),
            # A withheld row shows 0. Extracts often lose the mark, and no county pays no wages at all.
            "value": np.where(
                (text(_WITHHELD, "") == "N") | ((wages == 0) & (not reader.find(_WITHHELD))), np.nan, wages
            ),
            "row": cells.rows,
        }
    )
    cells.refuse(
        (frame.geoid == "") & ~pd.Series(areas).str.match("[A-Z]{1,2}").to_numpy(),
        str(reader.find(_AREA)),
        "is not an area's code.",
    )
    # Codes from 995 are wages with no county. Allocation spreads them over the state.
    is_county = frame.geoid.str[:2].isin(list(STATES)) & frame.geoid.str[2:].between("001", "994")
    return frame[is_county & frame.estimate_year.isin(years)]


def _read_one(where: Location, years: range) -> Extract:
    reader = open_table(where, [_AREA, "year", _WAGES], whole=True)
    level = reader.find(_DETAIL["agglvl_code"])
    text = [name for need in (_AREA, *_DETAIL.values(), _WITHHELD) if (name := reader.find(need))]
    keep = (level, lambda text: restore_code(text, 2) in _COUNTY_LEVELS) if level else None
    parts, seen = [], 0
    for cells in reader.runs([*text, "year"], [str(reader.find(_WAGES))], keep):
        parts += [_rows(reader, cells, years)] if len(cells) else []
        seen += len(cells)
    if not parts:
        return Extract(pd.DataFrame(columns=COLUMNS), notes_of(reader, reader.passed_over))
    rows, key = pd.concat(parts), COLUMNS[:3]
    Extract(rows).refuse_repeats(where, [*key, "owner"])
    totals = rows[rows.owner == "0"].set_index(key).value
    owners = rows[rows.owner.isin(["1", "2", "3", "5"])].groupby(key).value.sum(skipna=False)
    frame = totals.combine_first(owners).rename("value").reset_index()
    return Extract(frame, notes_of(reader, reader.passed_over + seen - len(rows)))


def read(files: Sequence[Location], years: range) -> Extract:
    """One row per county, industry and year, in dollars, over all the ownerships that the file has."""
    return Extract.merged({where: _read_one(where, years) for where in files}, COLUMNS[:3], COLUMNS)
