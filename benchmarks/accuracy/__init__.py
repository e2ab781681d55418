"""Every program beside its simplest baseline, on real data wherever there is any.

Each program has a module here, with ``scores()`` for its rows of the table in docs/accuracy.md, and
``main()`` for its other figures.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Score:
    """One row of the table. Its errors are mean absolute relative ones, unless ``figure`` says otherwise."""

    program: str
    figure: str
    truth: str
    baseline: str
    baseline_error: float
    error: float
    coverage: float | None
