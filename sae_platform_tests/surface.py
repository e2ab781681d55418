"""Everything public, as facts that can only be added to. ``make docs`` adds the new ones to surface.txt."""

import dataclasses
import inspect
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import typer.main

from docs.generate import choices, programs, settings_of, steps_of, tables_of
from sae_platform import estimators, extend
from sae_platform.cli import app
from sae_platform.project import ProjectSettings
from sae_platform_tests.json_keys import json_keys

SNAPSHOT = Path(__file__).with_suffix(".txt")


def _python():
    for name in estimators.__all__:
        thing = getattr(estimators, name)
        if not inspect.isclass(thing):
            yield f"function {name}", _parameters(thing)
            continue
        fields = (
            [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
        )
        members = {key: getattr(thing, key) for key in dir(thing) if not key.startswith("_")}
        if issubclass(thing, Exception):
            members = {}
        yield f"class {name}", [each for each in [*fields, *members] if not each.startswith("_")]
        for key, member in members.items():
            if inspect.isfunction(member):
                yield f"function {name}.{key}", _parameters(member)


def _extension_api():
    """Of a class, only what docs/extending.md shows is promised."""
    shown = {
        "Column": ["name", "kind", "description", "unit", "optional", "minimum", "maximum", "pattern"],
        "Contract": ["name", "description", "key", "columns", "may_be_empty", "confidential"],
        "Geography": ["year", "states"],
        "Location": ["path"],
        "Output": ["tables", "notes", "figures", "stand_ins"],
        "Table": ["path", "frame", "by_area"],
        "Wording": ["title", "measures", "methods", "flags", "cautions"],
    }
    for name in extend.__all__:
        thing = getattr(extend, name)
        if inspect.isclass(thing):
            fields = list(inspect.signature(thing).parameters) if name in shown else []
            members = [each for each in shown.get(name, []) if each in [*fields, *dir(thing)]]
            places = [f"{fields.index(each)}:{each}" if each in fields else each for each in members]
            yield f"class extend.{name}", members if name in ("Geography", "Location") else places
        else:
            yield f"function extend.{name}", (re.sub(r"=<class.*", "=", each) for each in _parameters(thing))


def _parameters(function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        default = "" if each.default is each.empty else f"={each.default!r}".replace(" ", "")
        yield f"{place}:" * (each.kind != each.KEYWORD_ONLY) + each.name + default


def _commands():
    root = typer.main.get_command(app)
    for name, command in {"sae": root, **root.commands}.items():
        yield f"command {name}", [flag for parameter in command.params for flag in parameter.opts]


def _settings(prefix, model):
    yield f"settings {prefix}", [name for name, _, _ in settings_of(model)]
    for name, field, _ in settings_of(model):
        if field.annotation is not bool and choices(field):
            yield f"choices {prefix}.{name}", map(str, choices(field))


def _projects():
    yield from _settings("project", ProjectSettings)
    for name, (program, required) in programs().items():
        yield from _settings(name, program.settings)
        for table, contract in tables_of(program, required).items():
            yield f"asset {program.name}/{table}", contract.names
        yield f"checks {name}", [check.name for step in steps_of(program, required) for check in step.checks]
        yield f"measures {name}", program.wording.measures
        yield f"methods {name}", program.wording.methods
        yield f"flags {name}", program.wording.flags


@cache
def offered():
    """Pairs such as ("command run", "--year"). A thing itself is paired with the empty text."""
    things = [*_python(), *_extension_api(), *_commands(), *_projects(), *json_keys()]
    return {(thing, part) for thing, parts in things for part in ["", *parts]}


def promised():
    lines = (line.partition(": ") for line in SNAPSHOT.read_text(encoding="utf-8").splitlines())
    return {(thing.rstrip(":"), part) for thing, _, parts in lines for part in ["", *parts.split()]}


if __name__ == "__main__":
    SNAPSHOT.touch()
    grouped = defaultdict(list)
    for thing, part in sorted(promised() | offered()):
        grouped[thing].append(part)
    SNAPSHOT.write_text("".join(f"{thing}:{' '.join(parts)}\n" for thing, parts in grouped.items()), "utf-8")
