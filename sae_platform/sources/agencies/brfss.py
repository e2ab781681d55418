"""The CDC's Behavioral Risk Factor Surveillance System: the persons of its SMART county files."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import DataFolder, own_name
from sae_platform.sources.user.answers import label

# Each outcome's questions, with the answers that mean yes (1) and no (0). An answer of None passes the
# person on to the next question.
OUTCOMES: dict[str, dict[str, dict[int, int | None]]] = {
    # 2 is only in pregnancy, and 4 is pre-diabetes.
    "diabetes": {"DIABETE3": {1: 1, 2: 0, 3: 0, 4: 0}},
    "fair_or_poor_health": {"GENHLTH": {1: 0, 2: 0, 3: 0, 4: 1, 5: 1}},
    "no_health_plan": {"HLTHPLN1": {1: 0, 2: 1}},
    # Those who have smoked 100 cigarettes are asked if they now smoke every day, on some days or not at all.
    "smoking": {"SMOKE100": {1: None, 2: 0}, "SMOKDAY2": {1: 1, 2: 1, 3: 0}},
}
# These codes are for "do not know" and "refused", in an age as in an answer.
_NO_ANSWER = [7, 9]
_AGES = range(18, 100)
_SEXES = {1: "male", 2: "female"}
_COLUMNS = ("_STATE", "_CNTY", "_STSTR", "_PSU", "_CNTYWT", "AGE", "SEX")


def looks_right(head: str) -> bool:
    """Whether some first rows are this product's."""
    return "cntywt" in head and "ststr" in head


def year_of(where: Location) -> int | None:
    """The survey's year, which only the file's name gives. The CDC's own names are such as CNTY11."""
    named = re.search(r"(?<!\d)20(\d\d)(?!\d)|cnty(\d\d)(?!\d)", own_name(where))
    return 2000 + int(named[1] or named[2]) if named else None


def find(folder: DataFolder, year: int) -> list[Location]:
    """The files that are named as a year's."""
    return [where for where in folder.named(r"brfss|(?<![a-z])cnty\d\d(?!\d)") if year_of(where) == year]


def _need(name: str) -> Need:
    """Other software drops the underscore that starts a name, or puts an X before it."""
    return Need(name, "(x?_)?" + name.lower().lstrip("_"))


def _coded(cells: Cells, column: str, known: list[int]) -> pd.Series:
    """A column of the CDC's codes, with NaN where there is no answer. Any other code is refused."""
    codes = pd.Series(cells.numbers(column))
    is_unanswered = codes.isna() | codes.isin(_NO_ANSWER)
    cause = f"is not one of the CDC's codes, which are {known[0]} to {known[-1]}, or 7 or 9 for no answer."
    cells.refuse((~is_unanswered & ~codes.isin(known)).to_numpy(), column, cause)
    return codes.mask(is_unanswered)


def _outcome(cells: Cells, columns: Mapping[str, str], outcome: str) -> pd.Series:
    """1 or 0 for each person, or NaN for one whose answers do not tell."""
    result = pd.Series(np.nan, range(len(cells)))
    is_asked = pd.Series(True, result.index)
    for question, meanings in OUTCOMES[outcome].items():
        codes = _coded(cells, columns[question], list(meanings))
        if codes[is_asked].isna().all():
            cells.refuse(
                is_asked.to_numpy(), columns[question], "is no answer, and nobody who was asked has one."
            )
        result = result.mask(is_asked, codes.map(meanings).astype(float))
        is_asked &= codes.notna() & result.isna()
    return result


def read(where: Location, outcome: str | None = None) -> Extract:
    """Read the persons, with one of ``OUTCOMES`` or with none.

    Returns
    -------
    One row per person who gave an age, a sex and the outcome, with ``geoid``, ``design_stratum``, ``psu``,
    ``weight``, ``sex``, ``age`` in years and any ``outcome``. A note counts the others.
    """
    names = [*_COLUMNS, *(OUTCOMES[outcome] if outcome else ())]
    reader = open_table(where, [_need(name) for name in names], confidential=True)
    columns = {name: str(reader.find(_need(name))) for name in names}
    cells = reader.read([columns[name] for name in names[:4]], [columns[name] for name in names[4:]])
    weight = cells.counts(columns["_CNTYWT"])
    cells.refuse(~(weight > 0), columns["_CNTYWT"], "is missing or 0. Every person needs a county weight.")
    persons = pd.DataFrame(
        {
            "geoid": cells.codes(columns["_STATE"], 2) + cells.codes(columns["_CNTY"], 3),
            "design_stratum": label(cells, columns["_STSTR"]),
            "psu": label(cells, columns["_PSU"]),
            "weight": weight,
            "sex": _coded(cells, columns["SEX"], list(_SEXES)).map(_SEXES),
            "age": _coded(cells, columns["AGE"], list(_AGES)),
        }
    )
    identities = persons.geoid + " " + persons.psu + " " + persons.weight.astype(str)
    cells.refuse_repeats(list(identities), columns["_PSU"], "person")
    if outcome:
        persons["outcome"] = _outcome(cells, columns, outcome)
    answered = persons.dropna().astype({"age": int})
    if answered.empty:
        raise InputError(f"{where} has no person who gave an age, a sex and the outcome.")
    notes = list(reader.notes)
    if len(answered) < len(persons):
        asked = f"age, sex or {outcome}" if outcome else "age or sex"
        notes.append(
            f"{where}: {len(persons) - len(answered):,} of {len(persons):,} persons are left out, because "
            f"they gave no answer on {asked}."
        )
    return Extract(answered.reset_index(drop=True), notes)
