"""Matching inputs to the year's counties: their names, and proof that none was dropped or counted twice."""

from collections.abc import Iterable, Iterator

import pandas as pd

from sae_platform.errors import NothingToTest, listing
from sae_platform.geography import Geography
from sae_platform.geography.frames import Moved
from sae_platform.orchestration.step import check
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY

UNMATCHED = Contract(
    "unmatched_codes",
    "One row per code that has a figure in an input but is none of the year's counties.",
    ("input", "geoid"),
    (Column("input", "text", "The input"), COUNTY),
    may_be_empty=True,
)


@check(blocking=False)
def every_code_is_matched(unmatched_codes: Table) -> Iterator[str]:
    """Every figure in the inputs belongs to one of the year's counties."""
    for row in unmatched_codes.frame().to_dict("records"):
        yield f"{row['geoid']} in {row['input']}"


def codes_in(moved: Moved) -> set[str]:
    """Every code that has a figure in a moved table, whether or not a place was found for it."""
    return {*moved.frame.index, *moved.unplaced}


def unmatched(codes: dict[str, set[str]], counties: pd.Index, geography: Geography) -> pd.DataFrame:
    """The rows of ``UNMATCHED``. ``codes`` has each input's codes, under the input's name."""
    rows = []
    for name, input_codes in codes.items():
        strays = input_codes - set(counties)
        rows += [(name, code) for code in strays if geography.covers(code)]
    return pd.DataFrame(sorted(rows), columns=["input", "geoid"], dtype=str)


def notes_on_other_years_codes(codes: Iterable[str], input_name: str, geography: Geography) -> list[str]:
    """A note if an input whose counties are published as they are has some of an earlier or later year."""
    others = sorted(code for code in set(codes) if geography.publishes(code) and not geography.exists(code))
    if not others:
        return []
    return [
        f"The input {input_name} has {listing(others, 9)}, from the other side of a boundary change than "
        f"{geography.year}. Its own counties are published there."
    ]


def area_names(rows: pd.DataFrame, areas: pd.Index) -> pd.Series:
    """Some areas' names, from rows with a ``geoid`` and a ``name``. One with no row is called by its code."""
    names = rows.groupby("geoid")["name"].first()
    return names.reindex(areas).fillna(areas.to_series())


def repeated_households(households: Table) -> Iterator[str]:
    """The rows of microdata whose household identifier is repeated within a county."""
    (found,) = query("identified_households", {"households": households}).to_pylist()
    if not found["households"]:
        raise NothingToTest("the file has no household identifiers")
    for repeat in query("repeated_households", {"households": households}).to_pylist():
        yield f"row {repeat['last_row']} repeats row {repeat['first_row']}"
