"""What really moved a revision's figures: its inputs, its settings, the code, or several of them.

If only one of the three differs, that is the cause. Otherwise the year is built again under today's code, and
the differences are brought in one at a time::

    the release -> its own inputs and settings -> today's settings -> today's inputs
                code                       settings              inputs

A cause is a stage at which the figures move.
"""

import shutil
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import pandas as pd

from sae_platform import files
from sae_platform.errors import RunError
from sae_platform.project import Project
from sae_platform.releases import Release
from sae_platform.releases.manifest import Cause
from sae_platform.releases.sameness import same_figures
from sae_platform.warehouse import Table

from . import changes
from .changes import Changes
from .plan import Plan
from .rebuilding import kept_inputs, stage_all


@dataclass(frozen=True)
class Attribution:
    """If the causes could not be told apart, ``doubt`` says so, and they are all that differs."""

    causes: list[Cause]
    changes: list[str]
    doubt: str = ""


def _rebuilt(today: Plan, project: Project, release: Release, sought: frozenset[str]) -> pd.DataFrame:
    """The figures from a release's inputs. For one that its run never looked for, today's file serves."""
    given = kept_inputs(project, release.manifest)
    look = Plan(project, today.program, today.year, folder=today.search.folder)
    for name in set(look.input_names()) - sought:
        if look.resolution(name).problem:
            raise RunError(look.resolution(name).problem)
        given.setdefault(name, look.resolution(name).sources)
    # The scratch tables may hold microdata, so they stay within the project.
    scratch = project.state / f"causes-{today.program.name}-{today.year}"
    shutil.rmtree(scratch, ignore_errors=True)
    try:
        plan = Plan(project, today.program, today.year, given=given, warehouse=scratch)
        stage_all(plan)
        return plan.store.staging.table("release").frame()
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _by_rebuilding(plan: Plan, release: Release, figures: pd.DataFrame, found: Changes) -> list[Cause]:
    if found.untouched is None:
        raise RunError("This version does not accept its settings.")
    published = release.estimates()
    causes: list[Cause] = []
    before = published
    if found.code:
        before = _rebuilt(plan, found.untouched, release, found.sought)
        if same_figures(before, figures):
            return ["code"]
        if not same_figures(published, before):
            causes.append("code")
    if not (found.inputs and found.settings):
        return ["inputs" if found.inputs else "settings", *causes]
    try:
        between = _rebuilt(plan, plan.project, release, found.sought)
    except OSError:
        raise
    except Exception:  # today's settings cannot do with the old inputs, so it took both
        return ["inputs", "settings", *causes]
    if same_figures(between, figures):
        return ["settings", *causes]
    return ["inputs", *causes] if same_figures(before, between) else ["inputs", "settings", *causes]


def _attribute(plan: Plan, release: Release, table: Table) -> Attribution:
    found = changes.since(release, plan)
    if not found.kinds:
        return Attribution(["code"], ["nothing recorded differs, which leaves the processor or some library"])
    if len(found.kinds) == 1:
        return Attribution(found.kinds, found.phrases)
    try:
        return Attribution(_by_rebuilding(plan, release, table.frame(), found), found.phrases)
    except OSError:
        raise
    except Exception:  # whatever today's code makes of old inputs, today's own run has succeeded
        # This goes into a release, and the error itself could quote a confidential figure.
        doubt = f"{release.name} could not be rebuilt to tell the causes apart. sae verify may say why."
        return Attribution(found.kinds, found.phrases, doubt)


# A run asks twice: once to see whether it may publish, and once for the manifest.
_ANSWERS: WeakKeyDictionary[Plan, dict[tuple[Release, str], Attribution]] = WeakKeyDictionary()


def attribute(plan: Plan, release: Release, table: Table) -> Attribution:
    """Why a table made by the plan differs from a release. The caller holds the year's lock."""
    answers = _ANSWERS.setdefault(plan, {})
    key = release, files.file_hash(table.path)
    if key not in answers:
        answers[key] = _attribute(plan, release, table)
    return answers[key]
