"""For every check, data that make it fail.

A file here lists its ``CASES`` and ends with ``test_a_check_can_fail = each_of(CASES)``. A case runs the real
check on a sound year, where it must pass, and on the same year with a fault, where it must fail::

    YEAR = Year("poverty")

    CASES = [
        # A function of a data frame spoils the table that the check is shown on.
        Case(YEAR, "published_counts_add_up", lambda rows: rows.iloc[:-2]),
        # A dictionary spoils any of the check's arguments, such as another table or the settings.
        Case(YEAR, "model_agrees_with_controls", {"benchmarked_estimates": scaled("unbenchmarked", 0.1)}),
        # ``files`` edits a copy of the project, which is built again. ``says`` is part of what is found.
        Case(YEAR, "every_code_is_matched", files=add_a_stray_county, says="01997"),
    ]
    test_a_check_can_fail = each_of(CASES)

A year is built once, when a case first needs it, and without Dagster. ``Year("poverty", "poverty.x=1")``
changes settings as ``--set`` does. It is a small simulated nation, unless ``make=`` writes another project in
the folder that it is given and ``year=`` names the year. If a check does not pass on the year as it is,
``sound=`` mends the year first, in the same way that the fault spoils it.

Prefer a fault that a user could meet to one that only sets the check's own verdict. ``test_complete.py``
lists each check that has no case, as in ``pytest test_complete.py -k poverty``. A check that programs share
needs one case, in any of them. Those of ``steps/disclosure`` are with the crops.
"""

from .cases import Case, Year, each_of, one_row, scaled

__all__ = ["Case", "Year", "each_of", "one_row", "scaled"]
