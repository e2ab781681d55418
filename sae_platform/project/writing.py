"""Writing a sae.toml in which every setting is shown and explained."""

import textwrap
from collections.abc import Iterator, Mapping

import tomlkit
from pydantic.fields import FieldInfo

from sae_platform.files import write_text

from . import Project
from .choices import choices_of
from .settings import ProgramSettings, Section


def describe(field: FieldInfo) -> str:
    """A setting's description, with its choices if it has a fixed set."""
    choices = choices_of(field)
    listed = f" One of: {', '.join(map(str, choices))}." if len(choices) > 1 else ""
    return f"{field.description}{listed}"


def _lines(section: Section, name: str) -> Iterator[str]:
    if name:
        yield from ["", f"[{name}]"]
    values = section.model_dump(mode="json")
    inner = {key: value for key in values if isinstance(value := getattr(section, key), Section)}
    for key, field in type(section).model_fields.items():
        if key not in inner and values[key] is not None:
            yield from (f"# {line}" for line in textwrap.wrap(describe(field), 98))
            yield f"{key} = {tomlkit.item(values[key]).as_string()}"
    for key, value in inner.items():
        yield from _lines(value, f"{name}.{key}".lstrip("."))


def add_programs(project: Project, added: Mapping[str, ProgramSettings]) -> None:
    """Give a project that lists its programs some more, with these settings unless it has their tables."""
    path = project.root / "sae.toml"
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig"))
    document["programs"] = [*(project.settings.programs or ()), *added]
    lines = [tomlkit.dumps(document).rstrip("\n")]
    for name, settings in added.items():
        if name not in document:
            lines += _lines(settings, name)
    write_text(path, "\n".join(lines) + "\n")


def write_project(project: Project) -> None:
    """Write sae.toml. Defaults are written out, so a later version's defaults cannot change a project."""
    lines = [
        "# A sae-platform project. Any setting can be changed for one call: --set poverty.acs_period=5",
        "",
    ]
    lines += _lines(project.settings, "")
    for name, settings in project.programs.items():
        lines += _lines(settings, name)
    lines += ["", "# A program of your own is a table such as [indicators.smoking]. See docs/indicators.md."]
    write_text(project.root / "sae.toml", "\n".join(lines) + "\n")
