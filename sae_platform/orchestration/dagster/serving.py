"""Dagster's web server and daemon, started and stopped together."""

import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from sae_platform.errors import InputError, RunError
from sae_platform.files import write_text
from sae_platform.project import Project

from .instance import environment, home_of, open_instance

# The UI has no login, so it is never offered to the network.
HOST = "127.0.0.1"
_WORKSPACE = """\
load_from:
  - python_module:
      module_name: sae_platform.definitions
      location_name: sae_platform
"""
_SECONDS_TO_STOP = 20


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(_SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()


def _start(project: Project, arguments: list[str], log: IO[bytes]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-m", *arguments],
        env=os.environ | environment(project),
        cwd=project.root,
        stdin=subprocess.DEVNULL,
        stdout=log,
        stderr=subprocess.STDOUT,
    )


def _require_running(processes: dict[str, subprocess.Popen[bytes]], log: Path) -> None:
    for name, process in processes.items():
        if process.poll() is not None:
            last = "\n".join(log.read_text(encoding="utf-8", errors="replace").splitlines()[-5:])
            raise RunError(f"Dagster's {name} stopped. Its log, {log}, ends:\n{last}")


def serve(project: Project, port: int, announce: Callable[[str], None], *, read_only: bool) -> None:
    """Serve until interrupted. If either process stops, so does the other."""
    if _is_listening(port):
        raise InputError(f"Port {port} is in use. Choose another with --port.")
    open_instance(project).dispose()
    workspace = home_of(project) / "workspace.yaml"
    log = home_of(project) / f"ui-{port}.log"
    write_text(workspace, _WORKSPACE)
    commands = {"web server": ["dagster_webserver", "--host", HOST, "--port", str(port)]}
    if read_only:
        commands["web server"].append("--read-only")
    else:
        commands["daemon"] = ["dagster._daemon", "run"]
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        output = stack.enter_context(log.open("wb"))
        processes = {}
        try:
            for name, command in commands.items():
                processes[name] = _start(project, [*command, "--workspace", str(workspace)], output)
                stack.callback(_stop, processes[name])
            while not _is_listening(port):
                _require_running(processes, log)
                time.sleep(0.2)
            announce(f"The UI is at http://{HOST}:{port}/asset-groups. Ctrl-C stops it. Its log is {log}")
            while True:
                _require_running(processes, log)
                time.sleep(1)
        except KeyboardInterrupt:
            announce("Stopping")
