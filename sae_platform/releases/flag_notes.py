"""A flag that is on nearly every row tells no row apart and hides the flags that do. It becomes a note."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from sae_platform.errors import listing
from sae_platform.warehouse import Table
from sae_platform.warehouse.records import FlagNote

from .table import KEY

_METADATA_KEY = b"flag_notes"
_NOTES = TypeAdapter(list[FlagNote])
NEARLY_ALL = 0.9
# A reader can look over fewer areas than this, and a flag on all of them may be chance.
FEWEST_AREAS = 20
# These say that a figure is not an ordinary estimate of its area, so they must go wherever the row is copied.
ALWAYS_ON_ROWS = frozenset(
    {
        "at_bound",
        "bottom_coded",
        "controlled",
        "direct_withheld",
        "far_from_prediction",
        "imprecise",
        "includes_bound",
        "incomplete_group",
        "no_population",
        "provisional",
        "rounded_to_zero",
        "simulated",
        "some_counties",
        "suppressed",
        "top_coded",
        "weakened",
    }
)


def _in_scope(frame: pd.DataFrame, levels: Iterable[str]) -> pd.Series:
    """A row with no figure keeps its flags, which say why it has none."""
    return frame.level.isin(list(levels)) & frame.estimate.notna()


def _levels_to_note(rows: pd.DataFrame, has_flag: pd.Series) -> list[str]:
    """The levels where nearly every row has the flag, if they include the counties or the commonest one."""
    shares = has_flag.groupby(rows.level).mean()
    levels = list(shares.index[shares >= NEARLY_ALL])
    is_main = "county" in levels or rows.level.mode()[0] in levels
    areas = rows.geoid[has_flag & rows.level.isin(levels)].nunique()
    return levels if is_main and areas >= FEWEST_AREAS else []


def _exceptions(rows: pd.DataFrame, has_flag: pd.Series) -> list[dict[str, str]]:
    """The rows without the flag: whole measures, periods and areas first, and then single rows."""
    found = []
    for column in ("measure", "period", "geoid"):
        never = ~has_flag.groupby(rows[column]).transform("any")
        found += [{column: value} for value in rows[column][never].unique()]
        rows = rows[~never]
        has_flag = has_flag[~never]
    singles = rows.loc[~has_flag, list(KEY)]
    return found + [dict(zip(KEY, row, strict=True)) for row in singles.itertuples(index=False)]


def _sentence(flag: str, meaning: str, levels: list[str], exceptions: list[dict[str, str]], rest: str) -> str:
    which = f"every row of the level{'s' * (len(levels) > 1)} {listing(levels)}"
    if exceptions:
        which += f", except those of {listing(' '.join(each.values()) for each in exceptions)}"
    return (
        f"The flag {flag} is said once here, and not on each row. {meaning}. That is true of {which}.{rest}"
    )


def _of_other_levels(others: pd.DataFrame, has_flag: pd.Series) -> str:
    if others.empty:
        return ""
    if has_flag[others.index].any():
        return " A row of another level has the flag itself, if it is true of that row."
    return f" It is not true of the rows of {listing(others.level.unique())}."


def without_flag(flags: pd.Series, flag: str) -> pd.Series:
    """A column of flags, less one of them."""
    shorter = {text: ";".join(each for each in text.split(";") if each != flag) for text in flags.unique()}
    return flags.map(shorter)


def as_notes(frame: pd.DataFrame, meanings: Mapping[str, str]) -> tuple[pd.DataFrame, list[FlagNote]]:
    """A release's table without the flags that nearly every row has, and a note for each of those."""
    rows = frame[frame.estimate.notna()]
    flags = frame["flags"].fillna("")
    present = {flag for text in flags[rows.index].unique() for flag in text.split(";") if flag}
    notes = []
    for flag in sorted(present - ALWAYS_ON_ROWS):
        without = without_flag(flags, flag)
        has_flag = without != flags
        levels = _levels_to_note(rows, has_flag[rows.index])
        if not levels:
            continue
        scope = _in_scope(frame, levels)
        exceptions = _exceptions(frame[scope], has_flag[scope])
        rest = _of_other_levels(rows[~rows.level.isin(levels)], has_flag)
        text = _sentence(flag, meanings.get(flag, flag).rstrip("."), levels, exceptions, rest)
        notes.append(FlagNote(flag=flag, text=text, levels=levels, exceptions=exceptions))
        flags = flags.mask(scope, without)
    return (frame.assign(flags=flags) if notes else frame), notes


def _is_true_of(note: FlagNote, frame: pd.DataFrame) -> pd.Series:
    is_true = _in_scope(frame, note.levels)
    for columns in {tuple(each) for each in note.exceptions}:
        excepted = [tuple(each.values()) for each in note.exceptions if tuple(each) == columns]
        is_true &= ~pd.MultiIndex.from_frame(frame[list(columns)]).isin(excepted)
    return is_true


def on_rows(frame: pd.DataFrame, notes: Iterable[FlagNote]) -> pd.DataFrame:
    """Some rows of a release, with each note's flag back on those that it is true of."""
    for note in notes:
        flags = frame["flags"].fillna("")
        flagged = (flags + ";" + note.flag).str.lstrip(";")
        frame = frame.assign(flags=flags.mask(_is_true_of(note, frame), flagged))
    return frame


def keep_in(path: Path, notes: list[FlagNote]) -> None:
    """Put the notes in the metadata of a release's Parquet file, which is all that a later year gets."""
    table = pq.read_table(path)
    metadata = (table.schema.metadata or {}) | {_METADATA_KEY: _NOTES.dump_json(notes)}
    pq.write_table(table.replace_schema_metadata(metadata), path, compression="snappy")


def with_every_flag(path: Path) -> pd.DataFrame:
    """A release's Parquet file, with the flags that became notes back on their rows."""
    metadata = pq.read_schema(path).metadata or {}
    notes = _NOTES.validate_json(metadata.get(_METADATA_KEY, b"[]"))
    return on_rows(Table(path).frame(), notes)
