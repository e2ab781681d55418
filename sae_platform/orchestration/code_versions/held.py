"""What a step holds: its functions, and the values that were bound to them when it was made.

A step may be a closure or a partial, whose source alone does not say what it does.
"""

import dataclasses
import hashlib
import pickle
import sys
from collections.abc import Mapping
from enum import Enum
from functools import partial
from pathlib import Path
from types import BuiltinFunctionType, CodeType, FunctionType, MethodType, ModuleType

import numpy as np
import pandas as pd

from sae_platform import files

from .reach import WHOLE, Place


class Held:
    """``hash`` covers the values. ``places`` are the definitions of the functions and classes among them."""

    def __init__(self, value: object) -> None:
        self.places: set[Place] = set()
        self.paths: set[Path] = set()
        self._within: list[int] = []
        self.hash = files.value_hash(self._describe(value))

    def _describe(self, value: object) -> object:
        """The value as JSON, with nothing in it that depends on the process or the machine."""
        if isinstance(value, Enum):
            return [self._describe(type(value)), value.name]
        if value is None or type(value) in (bool, int, float, complex, str, bytes):
            return ascii(value)
        if id(value) in self._within:
            return ["itself", self._within.index(id(value))]
        self._within.append(id(value))
        description = self._code(value) or self._data(value)
        self._within.pop()
        return description

    def _defined_at(self, module: str, qualified: str) -> str:
        name = qualified.partition(".")[0]
        self.places.add(Place(module, name if name.isidentifier() else WHOLE))
        return f"{module}.{qualified}"

    def _code(self, value: object) -> object:
        """Describes a function, a class or a module. Anything else gives None."""
        if isinstance(value, FunctionType):
            return self._function(value)
        if isinstance(value, partial):
            return ["partial", self._describe([value.func, value.args, value.keywords])]
        if isinstance(value, MethodType):
            return ["method", self._describe([value.__func__, value.__self__])]
        if isinstance(value, ModuleType):
            return self._defined_at(value.__name__, WHOLE)
        if isinstance(value, type):
            methods = [each for each in vars(value).values() if isinstance(each, FunctionType)]
            is_made_in_a_function = "<locals>" in value.__qualname__
            closures = [each for each in methods if is_made_in_a_function and each.__closure__]
            return [self._defined_at(value.__module__, value.__qualname__), self._describe(closures)]
        if isinstance(value, BuiltinFunctionType | np.ufunc):
            return value.__name__
        if wrapped := getattr(value, "__dict__", {}).get("__wrapped__"):
            return ["wrapper", self._describe(wrapped)]
        return None

    def _function(self, function: FunctionType) -> object:
        code = function.__code__
        module = function.__globals__.get("__name__", "")
        cells = []
        for cell in function.__closure__ or ():
            try:
                cells.append(cell.cell_contents)
            except ValueError:  # a variable that was never set
                cells.append(None)
        bound: list[object] = [cells]
        if "<" in code.co_qualname:  # the defaults of any other function are in its source
            bound += [function.__defaults__, function.__kwdefaults__]
        if code.co_filename.startswith("<") or not getattr(sys.modules.get(module), "__file__", None):
            return self._describe([*bound, *self._without_source(code, function.__globals__)])
        return [self._defined_at(module, code.co_qualname), self._describe(bound)]

    def _without_source(self, code: CodeType, namespace: Mapping[str, object]) -> list[object]:
        """A function that was typed at a prompt is known by its bytecode and the globals that it names."""
        constants = [
            self._without_source(each, namespace) if isinstance(each, CodeType) else each
            for each in code.co_consts
        ]
        return [code.co_code, constants, {name: namespace.get(name) for name in code.co_names}]

    def _data(self, value: object) -> object:
        if isinstance(value, Path):
            self.paths.add(value)
            return ["path", value.name]
        kind = self._describe(type(value))
        if dataclasses.is_dataclass(value):
            fields = {each.name: getattr(value, each.name, None) for each in dataclasses.fields(value)}
            return [kind, {name: self._describe(each) for name, each in fields.items()}]
        if isinstance(value, Mapping):
            return [kind, [[self._describe(key), self._describe(each)] for key, each in value.items()]]
        if isinstance(value, list | tuple):
            return [kind, [self._describe(each) for each in value]]
        if isinstance(value, set | frozenset):
            return [kind, sorted(files.value_hash(self._describe(each)) for each in value)]
        if isinstance(value, np.ndarray | np.generic):
            return [str(value.dtype), self._describe(value.tolist())]
        if isinstance(value, pd.DataFrame | pd.Series):
            return [kind, hashlib.sha256(value.to_csv().encode()).hexdigest()]
        try:
            # What pickle would rebuild it from: its class, its arguments and its state.
            recipe = value.__reduce_ex__(4)
        except (TypeError, pickle.PicklingError):
            return kind  # a lock, a connection or the like, which has no value
        if isinstance(recipe, str):
            return [kind, recipe]
        return [kind, self._describe([*recipe[1:3], *(list(items) for items in recipe[3:5] if items)])]
