"""Refusing an indicator's figures, by area."""

import pandas as pd

from sae_platform.errors import InputError, listing


def refuse(wrong: pd.Series, problem: str) -> None:
    """Stop if any area is ``wrong``, and name those that are."""
    if wrong.any():
        raise InputError(
            f"In the area {listing(wrong.index[wrong].get_level_values(0).unique())}, {problem}. "
            "sae inputs names the indicator's files."
        )
