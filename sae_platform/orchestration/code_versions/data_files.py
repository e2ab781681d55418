"""The files that code reads and that are not a year's inputs: queries, and a team's own data files."""

import hashlib
import re
from collections.abc import Collection, Iterator
from functools import lru_cache
from pathlib import Path

from sae_platform import files
from sae_platform.warehouse.sql import sql_folder

from .modules import Module
from .reach import ANY_QUERY

_QUOTED_OR_IDLE = re.compile(r"""('[^']*'|"[^"]*")|(?:--[^\n]*|\s)+""")
_TEXT = (".sql", ".csv", ".tsv", ".txt", ".json", ".toml", ".yaml")


@lru_cache(maxsize=1024)
def _hash(path: Path, is_query: bool, _stamp: tuple[int, ...]) -> str:
    if is_query:
        text = _QUOTED_OR_IDLE.sub(lambda match: match[1] or " ", path.read_text(encoding="utf-8"))
        return files.value_hash(text.strip())
    if path.suffix in _TEXT:
        return hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest()
    return files.file_hash(path)


def content_hash(path: Path, *, is_query: bool = False) -> str:
    """Line ends do not count, nor do the comments and layout of a query in sql/. Empty for no file."""
    return _hash(path, is_query, files.stamp(path)) if path.is_file() else ""


def query_files(names: Collection[str]) -> list[Path]:
    """The files in sql/ of some queries."""
    folder = sql_folder()
    if ANY_QUERY in names:
        return sorted(folder.rglob("*.sql"))
    return [folder / f"{name}.sql" for name in sorted(names)]


def named_files(module: Module) -> Iterator[Path]:
    """The files that a module names, in its own folder or in a folder there that it names too.

    A text such as ``.sql`` or ``*.sql`` may be the end of any file's name.
    """
    definitions = module.outline["definitions"].values()
    words = {word for each in definitions for word in each["words"]}
    names = {name.partition(".")[0] for each in definitions for name in each["names"]}
    if not {"__file__", "__path__", "resources", "files", "importlib", "pkgutil"} & names:
        return  # it has no way to find its own folder
    home = module.path.parent
    starts = [home, home.parent] if {"parents", "parent"} & words and "." in module.name else [home]
    folders = [*starts, *(start / word for start in starts for word in words if word.strip("./"))]
    for folder in filter(_is_folder, folders):
        for word in words:
            pattern = f"*{word}" if re.fullmatch(r"[_-]?\w*\.\w+", word) and not word[0].isalnum() else word
            if "." in word.strip("./") or pattern != word:
                found = [Path(word)] if word.startswith("/") else folder.glob(pattern.replace("**", "*"))
                yield from (path for path in found if path.is_file() and path.suffix != ".py")


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # a long text is no name
        return False
