"""Settings that take one of a fixed set of values."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal, get_args, get_origin

from pydantic import GetCoreSchemaHandler
from pydantic.fields import FieldInfo
from pydantic_core import CoreSchema, PydanticKnownError, core_schema


@dataclass(frozen=True)
class OneOf:
    """In ``Annotated[str, OneOf(names)]``, it does the work of a ``Literal`` for the names in a registry."""

    names: Callable[[], Iterable[str]]

    def _checked(self, value: object) -> object:
        names = list(self.names())
        if value in names:
            return value
        *others, last = map(repr, names)
        expected = f"{', '.join(others)} or {last}" if others else last
        raise PydanticKnownError("literal_error", {"expected": expected})

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._checked, handler(source))


def choices_of(field: FieldInfo) -> tuple[object, ...]:
    """The values that a setting can take, or nothing if it has no fixed set of them."""
    if get_origin(field.annotation) is Literal:
        return get_args(field.annotation)
    for rule in field.metadata:
        if isinstance(rule, OneOf):
            return tuple(rule.names())
    return ()
