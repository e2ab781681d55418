"""Writing settings as sae.toml has them.

Every setting is one line with its whole dotted name, and a default is that line as a comment. A line can then
be uncommented by itself, and the file has no table into which a line that is added at its end would fall.
"""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import tomlkit
from pydantic.fields import FieldInfo

from sae_platform.files import write_text

from . import Project
from .choices import choices_of
from .settings import ProgramSettings, Section

_HEAD = """\
# A sae-platform project. A setting after a # shows its default: remove the # to change it.
# These are the common ones. `sae settings` prints them all, in lines that you can paste here.
"""
_FOOT = "# An indicator of your own is a table such as [indicators.smoking], at the end of this file."
_COMMON = (
    "programs",
    "extensions",
    "owners",
    "frozen_through",
    "data",
    "geography.states",
    "notices.webhook",
)
_COMMON_IN_PROGRAMS = ("require_approval", "schedule.enabled", "schedule.watch_inputs")


def describe(field: FieldInfo) -> str:
    """A setting's description, with its choices if it has a fixed set."""
    choices = choices_of(field)
    listed = f" One of: {', '.join(map(str, choices))}." if len(choices) > 1 else ""
    return f"{field.description or ''}{listed}".strip()


class _Setting(NamedTuple):
    """``name`` is dotted, within its program if it has one."""

    name: str
    field: FieldInfo
    value: Any
    is_default: bool

    def line(self, prefix: str = "") -> str:
        if self.value is None:
            return f"# {prefix}{self.name} is not set."
        return f"{'# ' if self.is_default else ''}{prefix}{self.name} = {_as_toml(self.value)}"

    def explained(self, prefix: str = "") -> list[str]:
        return [*(f"# {line}" for line in textwrap.wrap(describe(self.field), 108)), self.line(prefix)]


def _as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{tomlkit.key(str(key)).as_string()} = {_as_toml(each)}" for key, each in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return tomlkit.item(value).as_string()


def _settings_in(section: Section, unset: Mapping[str, Any], prefix: str = "") -> Iterator[_Setting]:
    """``unset`` has the value that stands for each setting that need have none."""
    values = section.model_dump(mode="json")
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if isinstance(value, Section):
            yield from _settings_in(value, {}, f"{prefix}{key}.")
        else:
            is_default = not field.is_required() and value == field.get_default(call_default_factory=True)
            yield _Setting(prefix + key, field, unset.get(key) if value is None else values[key], is_default)


def _of_project(project: Project) -> list[_Setting]:
    return list(_settings_in(project.settings, {"programs": list(project.programs), "frozen_through": 0}))


def _of_program(project: Project, settings: ProgramSettings) -> list[_Setting]:
    return list(_settings_in(settings, {each.name: each.value for each in _of_project(project)}))


def every_setting(project: Project, programs: Iterable[str], *, with_project: bool) -> str:
    """Each setting of some programs, explained. With the project's too, it is a whole sae.toml."""
    groups = [("", _of_project(project))] if with_project else []
    groups += [
        (f"{project.section(name)}.", _of_program(project, project.programs[name])) for name in programs
    ]
    return "\n\n".join("\n".join(each.explained(prefix)) for prefix, settings in groups for each in settings)


def write_project(project: Project) -> None:
    """Write a short sae.toml: what differs from the defaults, and the common settings as comments."""
    lines = [_HEAD]
    for setting in _of_project(project):
        if not setting.is_default or setting.name in _COMMON:
            lines += setting.explained()
    for place, (name, settings) in enumerate(project.programs.items()):
        prefix = f"{project.section(name)}."
        lines.append("")
        for setting in _of_program(project, settings):
            is_common = setting.name in _COMMON_IN_PROGRAMS
            if is_common and place > 0:
                lines.append(setting.line(prefix))  # the first program has explained it
            elif is_common or not setting.is_default:
                lines += setting.explained(prefix)
    write_text(project.root / "sae.toml", "\n".join([*lines, "", _FOOT, ""]))


def add_programs(project: Project, added: Mapping[str, ProgramSettings]) -> None:
    """Give a project that lists its programs some more, with these settings unless it has some for them."""
    path = project.root / "sae.toml"
    document = tomlkit.parse(path.read_text(encoding="utf-8-sig"))
    document["programs"] = [*(project.settings.programs or ()), *added]
    lines = [tomlkit.dumps(document).rstrip("\n")]
    for name, settings in added.items():
        changed = [each.line() for each in _of_program(project, settings) if not each.is_default]
        if changed and name not in document:
            lines += ["", f"[{name}]", *changed]
    write_text(path, "\n".join(lines) + "\n")
