"""The manual, for tests that follow it."""

import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def blocks_in(path, language):
    """The code blocks of one language in a Markdown file."""
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(encoding="utf-8"), re.M | re.S)


def blocks(page, language):
    """The same for a page that is named alone, whether it is in docs/ or at the top of the repository."""
    if (ROOT / page).exists():
        return blocks_in(ROOT / page, language)
    return blocks_in(ROOT / "docs" / page, language)


def follow(script, folder):
    """Run shell lines as a reader would, with sae on the path."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
