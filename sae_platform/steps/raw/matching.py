"""Showing that no county was dropped in a join, and that no household is counted twice."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography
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
    for row in unmatched_codes.frame().itertuples():
        yield f"{row.geoid} in {row.input}"


def unmatched(codes: dict[str, set[str]], counties: pd.Index, geography: Geography) -> pd.DataFrame:
    """The rows of ``UNMATCHED``, from each input's codes."""
    known = set(counties)
    rows = [(name, code) for name, held in codes.items() for code in held - known if geography.covers(code)]
    return pd.DataFrame(sorted(rows), columns=["input", "geoid"], dtype=str)


def repeated_households(households: Table) -> Iterator[str]:
    """The rows of microdata whose household identifier is repeated within a county."""
    for repeat in query("repeated_households", {"households": households}).to_pylist():
        yield f"row {repeat['last_row']} repeats row {repeat['first_row']}"
