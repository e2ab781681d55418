"""The Dagster instance that keeps a project's run history."""

import os
import shutil
from collections.abc import Sequence
from pathlib import Path

import dagster as dg
from filelock import FileLock

from sae_platform import files
from sae_platform.project import Project

# On the runs that a command started; its value is the project's folder.
COMMAND_TAG = "sae/command"

_SETTINGS = """\
# Dagster's own settings. This file is written once, and is yours to change.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: {cores}
# A run whose process was killed would otherwise hold its place in the queue for ever.
run_monitoring:
  enabled: true
  max_runtime_seconds: 21600
"""


def home_of(project: Project) -> Path:
    """``DAGSTER_HOME``, else ``.dagster`` in the project."""
    return Path(os.environ.get("DAGSTER_HOME") or project.root / ".dagster").expanduser().resolve()


def environment(project: Project) -> dict[str, str]:
    """The variables under which a Dagster process serves this project."""
    return {
        "SAE_PROJECT": str(project.root),
        "DAGSTER_HOME": str(home_of(project)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
    }


def open_instance(project: Project) -> dg.DagsterInstance:
    """Open the instance, making it if need be. One whose making was cut short is made again."""
    os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
    home = home_of(project)
    home.mkdir(parents=True, exist_ok=True)
    unfinished = home / ".unfinished"
    with FileLock(home / ".instance.lock"):
        if not (home / "dagster.yaml").exists():
            files.write_text(home / "dagster.yaml", _SETTINGS.format(cores=os.cpu_count() or 1))
        if unfinished.exists():
            for name in ("history", "schedules"):
                shutil.rmtree(home / name, ignore_errors=True)
        if not any((home / name).exists() for name in ("history", "schedules")):
            unfinished.touch()
        instance = dg.DagsterInstance.from_config(str(home))
        _ = instance.run_storage, instance.event_log_storage, instance.schedule_storage
        unfinished.unlink(missing_ok=True)
    return instance


def failure_message(events: Sequence[dg.DagsterEvent]) -> str:
    """What failed steps said: our own sentence, or else the error beneath Dagster's wrapping."""
    messages = []
    for data in (event.step_failure_data for event in events):
        error = data.error and (data.error.cause or data.error)
        own = data.user_failure_data and data.user_failure_data.description
        messages.append(own or (error.message.strip() if error else ""))
    return "\n".join(dict.fromkeys(filter(None, messages)))
