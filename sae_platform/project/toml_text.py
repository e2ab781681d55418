"""TOML as people type and paste it: parsing it, and naming the character that is in the way."""

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from sae_platform.errors import InputError

from .settings import WINDOWS_PATH_HINT

# The deepest setting, a year's file among an indicator's inputs, is five levels down.
_MOST_LEVELS = 20
_TOO_DEEP = f"its brackets or dotted names are nested more than {_MOST_LEVELS} deep"
_LONG_NAME = re.compile(r"""^[ \t\[]*(?:[\w"' -]+\.){100}""", re.MULTILINE)
_PLACE = re.compile(r"at line (\d+), column (\d+)")
_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb\u2033\uff02\u300c\u300d"
_MIXED_ENCODINGS = (
    "Part of the file is in UTF-16 without saying so, or in another encoding than the rest, as when "
    "PowerShell's >> adds to it. Type that part again, and save the file as UTF-8."
)


class _TooDeep(ValueError):
    """No settings are nested so far."""


def _loads(text: str) -> dict[str, Any]:
    # The parser's time and memory grow with the square of a dotted name's length.
    if _LONG_NAME.search(text):
        raise _TooDeep(_TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise _TooDeep(_TOO_DEEP) from None
    level: list[Any] = [document]
    for _ in range(_MOST_LEVELS):
        tables = [each.values() for each in level if isinstance(each, dict)]
        arrays = [each for each in level if isinstance(each, list)]
        level = [value for values in [*tables, *arrays] for value in values]
    if level:
        raise _TooDeep(_TOO_DEEP)
    return document


def _named(character: str) -> str:
    """A sentence on a character that TOML does not take where it stands."""
    code = f"U+{ord(character):04X}"
    if character in _CURLY_QUOTES:
        return (
            f"It has the curly quotation mark {character} ({code}), as word processors write. "
            'Type straight quotes (") instead.'
        )
    if character == "\ufeff":
        return f"It has an invisible byte order mark (BOM, {code}), as when files are joined. Type it again."
    name = unicodedata.name(character, "control character").lower()
    if not character.isprintable():
        return f"It has an invisible {name} ({code}). Type it again, with ordinary spaces."
    return f"It has the character {character} ({name}, {code}). Type the plain one, or put text in quotes."


def _hint(line: str, column: int) -> str:
    """What is probably wrong with a line that the parser gave up on at ``column``, counted from 0."""
    rest = line[column:]
    # Plain text that was read as UTF-16 turns into Chinese characters.
    if re.match(rb"[\t\n\r -~]{12}", rest.encode("utf-16-le", "replace")):
        return _MIXED_ENCODINGS
    if rest and not (rest[0].isascii() and rest[0].isprintable()) and not rest[0].isalpha():
        return _named(rest[0])
    if curly := next((each for each in line if each in _CURLY_QUOTES), None):
        return _named(curly)
    if line.startswith("```"):
        return "It has ```, which marks an example in a web page. Delete that line."
    if "\\" in line:
        return WINDOWS_PATH_HINT + "."
    if word := re.match(r"(true|false|yes|no)\b", rest, re.IGNORECASE):
        return f"It has {word[0]}. Write true or false, in lower case."
    if re.match(r",\d", rest):
        return "Write a number with a decimal point, and without thousands separators."
    if line[:column].rstrip().endswith(("=", "[", ",")) and rest[:1].isalpha():
        return 'Put text in "quotes".'
    return ""


def _decoded(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")


def read_document(path: Path) -> dict[str, Any]:
    """A TOML file, in any encoding that Notepad offers."""
    text = _decoded(path.read_bytes()).replace("\r\n", "\n").replace("\r", "\n")
    if "\x00" in text:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"{path} is not valid TOML from line {line}. {_MIXED_ENCODINGS}")
    try:
        return _loads(text + "\n")
    except ValueError as error:
        lines = text.split("\n")
        place = _PLACE.search(str(error))
        hint = _hint(lines[int(place[1]) - 1], int(place[2]) - 1) if place else ""
        if "Cannot declare" in str(error):
            hint = (
                "An earlier line has a setting of that table, such as poverty.acs_period for [poverty]. "
                "Put the table's settings together, either all with dotted names or all under its heading."
            )
        if not place and (curly := next((each for each in text if each in _CURLY_QUOTES), None)):
            hint = _named(curly)
        raise InputError(f"{path} is not valid TOML: {error}. {hint}".strip()) from None


def read_value(name: str, text: str) -> Any:
    """The value of ``--set name=text``. What is not TOML is plain text, unless it was meant as TOML."""
    if name.count(".") > _MOST_LEVELS:
        raise InputError(f"--set {name[:40]}... is not valid TOML: {_TOO_DEEP}.")
    if hidden := next((each for each in name if not each.isprintable() or each in _CURLY_QUOTES), None):
        raise InputError(f"--set {name!r} is not a setting's name. {_named(hidden)}")
    line = f"value = {text}"
    try:
        return _loads(line + "\n")["value"]
    except tomllib.TOMLDecodeError as error:
        place = _PLACE.search(str(error))
    except ValueError as error:
        raise InputError(f"--set {name} is not valid TOML: {error}.") from None
    quotes = f'"{_CURLY_QUOTES}'
    is_quoted = re.fullmatch(f"[{quotes}][^{quotes}]*[{quotes}]", text)
    is_list_or_table = re.fullmatch(r"\[.*\]|\{.*\}", text)
    has_odd_character = any(each in f"\\{_CURLY_QUOTES}" or not each.isprintable() for each in text)
    if has_odd_character and (is_quoted or is_list_or_table):
        hint = _hint(line, int(place[2]) - 1 if place else len(line))
        raise InputError(f"--set {name}={text[:80]} is not valid TOML. {hint}".strip())
    return text
