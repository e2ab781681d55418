"""Explaining one area's figures. A program's hook is given a ``Case``, and returns an ``Account``."""

from .account import Account, Explainer, Facts
from .case import Case
from .chain import Chain

__all__ = ["Account", "Case", "Chain", "Explainer", "Facts"]
