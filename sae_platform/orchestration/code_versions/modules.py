"""Finding a module's source and its outline, without importing it."""

import hashlib
import json
import os
import sys
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from importlib.util import decode_source, find_spec
from pathlib import Path

from sae_platform import files
from sae_platform.errors import InputError

from . import outlines
from .outlines import Outline

PACKAGE = "sae_platform"


def _cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "sae-platform" / "outlines"


@dataclass(frozen=True)
class Module:
    """A module, with its source as it was when this process first looked at it."""

    name: str
    path: Path
    source: str

    @cached_property
    def outline(self) -> Outline:
        """Parsing the whole package takes seconds, so outlines are kept in the user's cache folder."""
        parser = package_modules()[outlines.__name__].source
        key = hashlib.sha256((parser + self.source).encode()).hexdigest()
        with suppress(OSError, RuntimeError, ValueError):  # there is no home, or no whole copy
            kept: Outline = json.loads((_cache_folder() / f"{key}.json").read_bytes())
            return kept
        try:
            made = outlines.outline(self.source)
        except SyntaxError as error:
            raise InputError(f"{self.path}, line {error.lineno}: {error.msg}.") from None
        with suppress(OSError, RuntimeError):
            files.write_text(_cache_folder() / f"{key}.json", json.dumps(made))
        return made

    def absolute(self, target: str) -> str:
        """The full name of something that it imports, perhaps by a relative name."""
        rest = target.lstrip(".")
        if rest == target:
            return target
        parts = self.name.split(".") + (["__init__"] if self.path.stem == "__init__" else [])
        return ".".join([*parts[: len(rest) - len(target)], rest])


def _read(name: str, path: Path) -> Module:
    return Module(name, path, decode_source(path.read_bytes()))


def modules_under(root: Path) -> dict[str, Module]:
    """The modules of a copy of the package, by name."""
    found = {}
    for path in root.rglob("*.py"):
        name = ".".join([PACKAGE, *path.relative_to(root).with_suffix("").parts]).removesuffix(".__init__")
        found[name] = _read(name, path)
    return found


@cache
def package_modules() -> dict[str, Module]:
    """They are read all at once, so that an upgrade on disk is not taken for the code that is running."""
    return modules_under(Path(__file__).resolve().parents[2])


def _path_of(name: str) -> Path | None:
    if file := getattr(sys.modules.get(name), "__file__", None):
        return Path(file)
    top, *rest = name.split(".")
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not rest:
        return Path(spec.origin) if spec and spec.origin else None
    for folder in spec.submodule_search_locations or ():
        place = Path(folder, *rest)
        for path in (place / "__init__.py", place.with_suffix(".py")):
            if path.is_file():
                return path
    return None


# Each module of a team's that has been imported, with the spec of that import.
_IMPORTED: dict[str, tuple[object, Module]] = {}


def team_module(name: str, installed: Collection[str]) -> Module | None:
    """A team's own module: one that lies outside Python's libraries, or in an ``installed`` package."""
    top = name.partition(".")[0]
    if not top or top == PACKAGE or (top in sys.stdlib_module_names and top not in installed):
        return None
    path = _path_of(name)
    if path is None or path.suffix != ".py" or not path.is_file():
        return None
    if top not in installed and {"site-packages", "dist-packages"} & set(path.parts):
        return None
    if (source := getattr(sys.modules.get(name), "__sae_source__", None)) is not None:
        return Module(name, path, source)  # as it was when sae.toml had it run, whatever the file has now
    spec = getattr(sys.modules.get(name), "__spec__", None)
    if spec is None:
        return _read(name, path)
    if name not in _IMPORTED or _IMPORTED[name][0] is not spec:
        _IMPORTED[name] = spec, _read(name, path)
    return _IMPORTED[name][1]
