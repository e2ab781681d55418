"""Writes the commit into a wheel or a source archive, so that a release's manifest can name it."""

import runpy
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class CommitStamp(BuildHookInterface):
    def initialize(self, version, build_data):
        package = Path(self.root) / "sae_platform"
        origin = runpy.run_path(str(package / "origin.py"))
        commit = origin["commit_of"](package)
        # An editable install follows its checkout, and a source archive has its stamp already.
        if version == "editable" or commit is None or (package / origin["STAMP"]).exists():
            return
        self._folder = tempfile.TemporaryDirectory()
        stamp = Path(self._folder.name) / origin["STAMP"]
        stamp.write_text(commit + "\n", encoding="utf-8")
        build_data["force_include"][str(stamp)] = f"sae_platform/{stamp.name}"
