"""Playing an upgrade within one process: the package's source is edited in memory, and never on disk."""

import ast
import sys
from contextlib import contextmanager
from dataclasses import replace

import pytest

from sae_platform.orchestration import code_versions
from sae_platform.orchestration.code_versions.modules import package_modules


def forget():
    code_versions.package_code.cache_clear()
    code_versions._FOUND.clear()


@contextmanager
def edited(module, old, new, *, function=None):
    """The package with some text of a module replaced. The edited ``function`` also runs as edited."""
    original = package_modules()[f"sae_platform.{module}"]
    assert old in original.source
    source = original.source.replace(old, new)
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setitem(package_modules(), original.name, replace(original, source=source))
            if function:
                constants = compile(ast.parse(source), original.path, "exec").co_consts
                (code,) = (each for each in constants if getattr(each, "co_name", "") == function)
                patch.setattr(getattr(sys.modules[original.name], function), "__code__", code)
            forget()
            yield
    finally:
        forget()


def upgrade_that_moves_figures():
    """Published fractions keep three digits, where they kept nine."""
    return edited("releases.table", ":.9g}", ":.3g}", function="finish")


def upgrade_that_moves_nothing():
    """The same step's code changes, to no effect."""
    return edited("releases.table", "ignore_index=True", "ignore_index=bool(1)", function="finish")
