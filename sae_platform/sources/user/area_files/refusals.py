"""Refusing an indicator's figures, by area."""

import pandas as pd

from sae_platform.errors import InputError, listing


def areas_named(chosen: pd.Series) -> str:
    """The first few areas in which ``chosen`` is true. It is indexed by area, or by area and year."""
    return listing(chosen.index[chosen].get_level_values(0).unique())


def refuse(is_wrong: pd.Series, problem: str) -> None:
    """Stop if any area is wrong, and name those that are."""
    if is_wrong.any():
        raise InputError(
            f"In the area {areas_named(is_wrong)}, {problem}. sae inputs names the indicator's files."
        )
