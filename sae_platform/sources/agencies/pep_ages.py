"""The Population Estimates' counties by age and sex, such as cc-est2024-agesex-all.csv."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import state_of
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Location, open_table
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder, own_name

# The columns that make up each range of ages. Each has a version for each sex.
_AGES = {
    "0-4": ["under5"],
    "5-17": ["age513", "age1417"],
    "18-34": ["age1824", "age2529", "age3034"],
    "35-64": ["age3539", "age4044", "age4564"],
    "65-74": ["age6569", "age7074"],
    "75+": ["age7579", "age8084", "age85plus"],
}
_SEXES = {"male": "male", "female": "fem"}


def looks_right(head: str) -> bool:
    """Whether some first rows are this product's."""
    return "age513_male" in head and "popestimate" in head


def vintage_of(where: Location) -> int | None:
    """The last year of a file, which only its name gives."""
    named = re.findall(r"cc[-_ ]?est[-_ ]?(20\d\d)(?!\d|int)", own_name(where))
    return int(named[-1]) if named else None


def years_of(vintage: int) -> range:
    """The years that a vintage has. That of a census year still starts from the census before."""
    return range((vintage - 1) // 10 * 10, vintage + 1)


def find(folder: DataFolder, year: int) -> list[Location]:
    """The files that are named as the Bureau names them, and have a year. Each may hold one state."""
    files = []
    for where in folder.named(r"age[-_ ]?sex"):
        vintage = vintage_of(where)
        if vintage and vintage > 2010 and year in years_of(vintage):
            files.append(where)
    return files


def _code_of(year: int, vintage: int, last_code: int, where: Location) -> int:
    """The value of the column YEAR for 1 July of a year.

    In the 2010s the codes 1 and 2 are the census and the estimates' base. Later, only the base comes first.
    """
    census = years_of(vintage).start
    first_july = 3 if census == 2010 else 2
    expected = first_july + vintage - census
    # The vintage of 2020 may have 1 April 2020 before its last July.
    if vintage == 2020 and last_code == expected + 1:
        expected += 1
    if last_code != expected:
        raise InputError(
            f"{where} is named as the estimates of {vintage}, whose column YEAR ends at {expected}, but it "
            f"ends at {last_code}. Its years cannot be told. Keep the Bureau's name, and all its rows."
        )
    return last_code if year == vintage else first_july + year - census


def _require_vintage(where: Location, year: int) -> int:
    vintage = vintage_of(where)
    if vintage is None or vintage <= 2010:
        raise InputError(
            f"{where} gives its years only as codes, so it needs the Bureau's name for a file of 2011 or "
            "later, such as cc-est2024-agesex-all.csv."
        )
    if year not in years_of(vintage):
        raise InputError(f"{where} runs from {years_of(vintage).start} to {vintage}, and lacks {year}.")
    return vintage


def read_file(where: Location, year: int | None = None) -> Extract:
    """Read 1 July of one year, by default the file's last.

    Returns
    -------
    One row per county, ``sex`` and range of ``age``, with ``geoid``, ``name`` and the residents in ``value``.
    """
    year = year or vintage_of(where) or 0
    vintage = _require_vintage(where, year)
    columns = {
        (sex, age): [f"{part}_{ending}" for part in parts]
        for sex, ending in _SEXES.items()
        for age, parts in _AGES.items()
    }
    numeric = ["popestimate", *(column for parts in columns.values() for column in parts)]
    reader = open_table(where, [AREA, "YEAR", "CTYNAME", *map(str.upper, numeric)], whole=True)
    area = AreaColumns.of(reader)
    cells = reader.read([*area.names, "year", "ctyname"], numeric)
    codes = cells.codes("year", 2)
    code = _code_of(year, vintage, int(max(codes)), where)
    counts = {column: cells.counts(column) for column in numeric}
    is_wanted = codes == f"{code:02d}"
    for column, values in counts.items():
        cells.refuse(is_wanted & np.isnan(values), column, "is missing.")
    classes = {key: np.sum([counts[column] for column in parts], axis=0) for key, parts in columns.items()}
    is_unequal = np.sum(list(classes.values()), axis=0) != counts["popestimate"]
    cells.refuse(is_wanted & is_unequal, "popestimate", "is not the sum of the row's ages and sexes.")

    geoids = area.geoids_at(cells, ["county"])
    cells.refuse_repeats(list(geoids + " in YEAR " + codes), area.key, "county")
    lacking = sorted(set(geoids) - set(geoids[is_wanted]))
    if lacking:
        raise InputError(f"{where} has no row with YEAR {code}, for {year}, for county {listing(lacking)}.")
    counties = pd.DataFrame({"geoid": geoids, "name": cells.text("ctyname")})
    frames = [
        counties.assign(sex=sex, age=age, value=values)[is_wanted] for (sex, age), values in classes.items()
    ]
    return Extract(pd.concat(frames, ignore_index=True), reader.notes)


def read(files: Sequence[Location], year: int) -> Extract:
    """Read several files as :func:`read_file` does. Each state comes from the latest vintage that has it."""
    vintages = {where: _require_vintage(where, year) for where in files}
    latest_of_state: dict[str, int] = {}
    extracts = {}
    for where in sorted(files, key=vintages.__getitem__, reverse=True):
        extract = read_file(where, year)
        states = state_of(extract.frame.geoid)
        latest_of_state = dict.fromkeys(states, vintages[where]) | latest_of_state
        is_latest = states.map(latest_of_state) == vintages[where]
        notes = list(extract.notes)
        if not is_latest.all():
            revised = listing(states[~is_latest].unique())
            notes.append(f"{where} is older than another file for state {revised}, and is not used there.")
        extracts[where] = Extract(extract.frame[is_latest], notes)
    return Extract.merged(extracts, ["geoid", "sex", "age"], ["geoid", "name", "sex", "age", "value"])
