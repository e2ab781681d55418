"""The commit that this copy of the package came from. A build also runs this file, so it imports no other."""

import json
import os
import subprocess
import tomllib
from functools import cache
from importlib import metadata
from pathlib import Path

NAME = "sae-platform"
# The file in the package in which a build writes the commit.
STAMP = "_commit.txt"
# What a wheel is made from. An edit to anything else, such as the manual, changes no figure.
_SOURCE = ("sae_platform", "sql", "pyproject.toml")


def _git(root: Path, *arguments: str) -> str:
    # Within a hook, Git's variables would point it at some other repository.
    environment = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
    command = ["git", "--no-optional-locks", f"--git-dir={root / '.git'}", *arguments]
    done = subprocess.run(command, cwd=root, env=environment, capture_output=True, timeout=30, check=True)
    return done.stdout.decode(errors="replace").strip()


def _of_checkout(root: Path) -> str | None:
    """Only a repository of this very project counts, and not one in which a copy of it happens to lie."""
    try:
        project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]["name"]
        if project != NAME or not (root / ".git").exists():
            return None
        head = _git(root, "rev-parse", "--verify", "HEAD")
        edits = _git(root, "status", "--porcelain", "--untracked-files=normal", "--", *_SOURCE)
    except (OSError, KeyError, ValueError, subprocess.SubprocessError):
        return None
    return f"{head}-dirty" if edits else head


def _of_installation(package: Path) -> str | None:
    """pip records the commit when it installs from a repository's address."""
    for installed in metadata.distributions(name=NAME, path=[str(package.parent)]):
        try:
            return str(json.loads(installed.read_text("direct_url.json") or "")["vcs_info"]["commit_id"])
        except (ValueError, KeyError, TypeError):
            continue
    return None


def commit_of(package: Path) -> str | None:
    """The commit of the package in a folder, with ``-dirty`` if it had been edited. None if it is unknown."""
    if (package / STAMP).is_file():
        return (package / STAMP).read_text(encoding="utf-8").strip()
    return _of_installation(package) or _of_checkout(package.parent)


@cache
def commit() -> str | None:
    """That of the package that is running."""
    return commit_of(Path(__file__).resolve().parent)
