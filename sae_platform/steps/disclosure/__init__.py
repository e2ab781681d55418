"""Disclosure control, as a last step that any program can use.

The program makes two confidential tables, ``unprotected_estimates`` and ``respondent_reports``, and has a
``disclosure`` section in its settings. :func:`protected_release` gives the step that makes ``release`` of
them. Every other table with figures for small areas must be confidential too, so that the UI shows none.
"""

from .protecting import protected_release
from .tables import METHODS, POOL, REPORTS, DisclosureFlag, DisclosureSettings, unprotected_contract

__all__ = [
    "METHODS",
    "POOL",
    "REPORTS",
    "DisclosureFlag",
    "DisclosureSettings",
    "protected_release",
    "unprotected_contract",
]
