"""How today's inputs, settings and code differ from a release's. Whether that matters is for ``causes``.

An upgrade can change a default, or read a file that has lain in the data folder all along. Neither is the
user's doing, so both count as code.
"""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from importlib.metadata import version
from typing import Any

from sae_platform.errors import InputError, listing
from sae_platform.project import Project
from sae_platform.project.reading import with_settings
from sae_platform.project.settings import flatten
from sae_platform.releases import Manifest, Release, compare
from sae_platform.releases.manifest import Cause

from .plan import Plan, code_hash

_LIBRARIES = ("duckdb", "numpy", "pandas", "pyarrow", "scipy")


def libraries() -> dict[str, str]:
    """The installed version of each library that computes."""
    return {name: version(name) for name in _LIBRARIES}


def step_code(plan: Plan) -> dict[str, str]:
    """The code version of each step."""
    return {step.name: plan.code_version(step) for step in plan.steps}


def written_settings(plan: Plan) -> list[str]:
    """The settings that can change a figure and that the user wrote, in sae.toml or with ``--set``."""
    return sorted(plan.project.written & flatten(plan.result_settings()).keys())


@dataclass(frozen=True)
class Changes:
    """A phrase for each difference.

    Attributes
    ----------
    untouched : the project as it would be today if the user had changed no setting since the release. None
        if this version cannot read the release's settings.
    sought : the inputs that the release's run looked for
    """

    inputs: list[str]
    settings: list[str]
    code: list[str]
    untouched: Project | None
    sought: frozenset[str]

    @property
    def kinds(self) -> list[Cause]:
        """Which of the three differ."""
        found: dict[Cause, list[str]] = {"inputs": self.inputs, "settings": self.settings, "code": self.code}
        return [kind for kind, phrases in found.items() if phrases]

    @property
    def phrases(self) -> list[str]:
        """All the differences."""
        return [*self.inputs, *self.settings, *self.code]


def _replaced(values: Mapping[str, Any], flat: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings, with new values for some dotted names."""
    result = {}
    for key, value in values.items():
        if isinstance(value, Mapping):
            result[key] = _replaced(value, flat, f"{prefix}{key}.")
        else:
            result[key] = flat.get(prefix + key, value)
    return result


def _settings_in(project: Project, plan: Plan) -> dict[str, Any]:
    return Plan(project, plan.program, plan.year, folder=plan.search.folder).result_settings()


def _new_defaults(plan: Plan, release: Release, recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Today's value of each setting that the user has never written, where it is not the release's.

    An early manifest does not say what was written. What is not written today is then taken as never written.
    """
    manifest = release.manifest
    written = plan.project.written if manifest.written_settings is None else manifest.written_settings
    with_defaults = with_settings(plan.project, recorded, release.folder / "manifest.json", only=written)
    before = flatten(recorded)
    return {
        name: value
        for name, value in flatten(_settings_in(with_defaults, plan)).items()
        if name in before and value != before[name] and name not in plan.project.written
    }


def _sought(plan: Plan, manifest: Manifest) -> frozenset[str]:
    """An early manifest does not say. A file that is older than it, and is not in it, was not looked for."""
    if manifest.sought_inputs is not None:
        return frozenset(manifest.sought_inputs)
    made = datetime.fromisoformat(manifest.created_at).timestamp()
    sought = {record.name for record in manifest.inputs}
    for found in plan.resolutions():
        if not found.sources or any(where.path.stat().st_mtime >= made for where in found.sources):
            sought.add(found.input.name)
    return frozenset(sought)


def _source_changes(manifest: Manifest, plan: Plan) -> list[str]:
    """``plan`` has the release's settings, and so its steps."""
    if not manifest.step_code:
        return ["the code changed"] if manifest.code != code_hash() else []
    today = step_code(plan)
    steps = [name for name in today | manifest.step_code if today.get(name) != manifest.step_code.get(name)]
    if set(steps) >= set(today):
        return ["the code of every step changed"]
    return [f"the code of {listing(steps)} changed"] if steps else []


def _input_changes(manifest: Manifest, plan: Plan, names: Collection[str]) -> list[str]:
    old = [record for record in manifest.inputs if record.name in names]
    return compare.input_changes(old, [record for record in plan.input_records() if record.name in names])


def since(release: Release, plan: Plan) -> Changes:
    """What differs. Every input of the plan has been found."""
    manifest = release.manifest
    source = release.folder / "manifest.json"
    untouched = None
    then = plan
    old_settings = manifest.settings
    new_defaults = {}
    with suppress(InputError):  # sae verify says what is wrong with them
        untouched = with_settings(plan.project, manifest.settings, source)
        then = Plan(untouched, plan.program, plan.year, folder=plan.search.folder)
        old_settings = then.result_settings()
        if manifest.code != code_hash() or _source_changes(manifest, then):
            new_defaults = _new_defaults(plan, release, old_settings)
    code = _source_changes(manifest, then)
    if new_defaults:
        flat = flatten(old_settings)
        code += [
            f"the default of {name} changed from {flat[name]!r} to {value!r}"
            for name, value in new_defaults.items()
        ]
        old_settings = _replaced(old_settings, new_defaults)
        try:
            untouched = with_settings(plan.project, old_settings, source)
            then = Plan(untouched, plan.program, plan.year, folder=plan.search.folder)
        except InputError:
            untouched = None
    code += [
        f"{name} changed from {manifest.libraries[name]} to {installed}"
        for name, installed in libraries().items()
        if manifest.libraries.get(name, installed) != installed
    ]

    sought = _sought(plan, manifest)
    every_input = {*sought, *plan.input_names()}
    by_upgrade = sought ^ set(then.input_names()) if code else set()
    code += [f"by the new code, {phrase}" for phrase in _input_changes(manifest, plan, by_upgrade)]
    inputs = _input_changes(manifest, plan, every_input - by_upgrade)
    settings = compare.setting_changes(old_settings, plan.result_settings())
    return Changes(inputs, settings, code, untouched, sought if code else frozenset(then.input_names()))
