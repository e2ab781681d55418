"""Importing a team's modules, apart from those of any other project that the process has opened.

Python has one table of modules, and two projects may each have a checks.py. So a project's modules are in
that table only while it is the active one.
"""

import importlib
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import decode_source, find_spec
from pathlib import Path
from types import ModuleType

from sae_platform.errors import InputError

# Attributes that each of a team's modules is given: its source as it was run, and its ``TeamModules``.
SOURCE = "__sae_source__"
OWNER = "__sae_modules__"
_NEVER_A_TEAMS = ("sae_platform", "__main__", "__mp_main__")
# Dagster evaluates sensors in threads, and each of them opens the project.
_LOCK = threading.RLock()


def _file_of(module: object) -> Path | None:
    file = getattr(module, "__dict__", {}).get("__file__")
    return Path(file) if isinstance(file, str) else None


class TeamModules:
    """The modules that sae.toml names, with any that they import from beside them or from their package."""

    def __init__(self, root: Path, names: Sequence[str]) -> None:
        self._root = root
        self._names = names
        paths = [root / name for name in names if name.endswith(".py")]
        self._folders = list(dict.fromkeys([*(path.resolve().parent for path in paths), root]))
        self._packages = {name.partition(".")[0] for name in names if not name.endswith(".py")}
        self._loaded: dict[str, ModuleType] = {}

    def _is_own(self, name: str) -> bool:
        top = name.partition(".")[0]
        if top in _NEVER_A_TEAMS or top in sys.stdlib_module_names:
            return False
        if top in self._packages:
            return True
        namespace = getattr(sys.modules.get(top), "__dict__", {})
        places = [namespace.get("__file__"), *(namespace.get("__path__") or ())]
        return any(Path(place).parent in self._folders for place in places if isinstance(place, str))

    def _imported(self) -> list[str]:
        tops = {top for top in list(sys.modules) if "." not in top and self._is_own(top)}
        return [name for name in list(sys.modules) if name.partition(".")[0] in tops]

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Python asks this last, so that no file of the team's hides a library."""
        return PathFinder.find_spec(name, [str(each) for each in self._folders]) if path is None else None

    def _forget(self) -> None:
        for name in self._imported():
            del sys.modules[name]

    def activate(self) -> None:
        """Make these the modules that an import finds."""
        with _LOCK:
            if self in sys.meta_path:
                return
            for other in [finder for finder in sys.meta_path if isinstance(finder, TeamModules)]:
                other._forget()
                sys.meta_path.remove(other)
            self._forget()
            sys.modules.update(self._loaded)
            sys.meta_path.append(self)

    @contextmanager
    def active(self) -> Iterator[None]:
        """The same, with no other thread able to change it."""
        with _LOCK:
            self.activate()
            yield

    def load(self) -> None:
        """Run each module. Any failure is an error that names the file and the line."""
        with self.active():
            importlib.invalidate_caches()
            # Python tells an outdated .pyc by size and second, which a quick edit can leave the same.
            wrote_bytecode = sys.dont_write_bytecode
            sys.dont_write_bytecode = True
            try:
                for name in self._names:
                    self._import(name)
            finally:
                sys.dont_write_bytecode = wrote_bytecode
            for name in self._imported():
                module = self._loaded[name] = sys.modules[name]
                setattr(module, OWNER, self)
                if (file := _file_of(module)) and file.suffix == ".py":
                    setattr(module, SOURCE, decode_source(file.read_bytes()))

    def sources(self) -> dict[str, str]:
        """Each module's source as it was run."""
        return {name: vars(module).get(SOURCE, "") for name, module in self._loaded.items()}

    def _module_name(self, entry: str) -> str:
        """What to import for an entry of the setting."""
        start = f"{self._root / 'sae.toml'}: extensions names {entry!r}"
        if not entry.endswith(".py"):
            top = entry.partition(".")[0]
            if top in _NEVER_A_TEAMS or top in sys.stdlib_module_names:
                raise InputError(
                    f"{start}, which is part of Python or of sae-platform. Name your own module."
                )
            return entry
        path = (self._root / entry).resolve()
        if not path.is_file():
            raise InputError(f"{start}, but there is no file {path}.")
        found = find_spec(path.stem) if path.stem.isidentifier() else None
        if found is None:
            raise InputError(f"{start}. Give the file a name of letters, digits and underscores.")
        if Path(found.origin or "").resolve() != path:
            other = found.origin or "a folder"
            raise InputError(f"{start}, but Python already has a module of that name: {other}. Rename yours.")
        return path.stem

    def _import(self, entry: str) -> None:
        name = self._module_name(entry)
        try:
            importlib.import_module(name)
        except SyntaxError as error:
            raise InputError(f"{error.filename}, line {error.lineno}: {error.msg}.") from None
        except (Exception, SystemExit) as error:
            frames = [
                f"{frame.f_code.co_filename}, line {line}"
                for frame, line in traceback.walk_tb(error.__traceback__)
                if self._has_file(Path(frame.f_code.co_filename))
            ]
            if frames:
                raise InputError(f"{frames[-1]}: {described(error)}") from None
            raise InputError(
                f"{self._root / 'sae.toml'}: extensions names {entry!r}, which cannot be imported ({error}). "
                "Install it, or name a file beside sae.toml, such as checks.py."
            ) from None

    def _has_file(self, file: Path) -> bool:
        """Whether a file is the team's. A module whose import failed is no longer in Python's table."""
        if self._packages & {*file.parent.parts, file.stem}:
            return True
        return "site-packages" not in file.parts and any(map(file.is_relative_to, self._folders))


def described(error: BaseException) -> str:
    """An error in a team's code. The platform's own refusals are whole sentences already."""
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
