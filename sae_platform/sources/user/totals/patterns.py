"""Rows that equal a sum in a regular pattern, which chance explains far less well than any one of them.

Each function takes the matches that a search of ``sums`` found.
"""

import numpy as np
import pandas as pd

from sae_platform.sources.user.arrays import Mask

from .verdicts import DOUBTFUL, PATTERN


def is_pattern(matches: pd.DataFrame, groups: int) -> bool:
    """Whether most groups have a row that equals their sum, and chance cannot explain that."""
    if len(matches) < max(2, groups / 2):
        return False
    chances = (2 * matches.chance).clip(upper=1)
    return bool(chances.median() < 0.2 and np.log(chances).sum() < np.log(PATTERN))


def completes_pattern(matches: pd.DataFrame, is_counted: Mask) -> pd.Series:
    """Where most rows are within subtotals, the matches of the few that are not. Chance has few tries."""
    is_possible = (matches.parts >= 2) & ~matches.is_denied & ~is_counted[matches.row]
    is_unlikely = matches.chance * (~is_counted).sum() < 0.01
    is_supported = matches.is_backed | ~matches.is_loose
    return is_possible & is_unlikely & is_supported & (is_counted.mean() > 0.3)


def in_chains(matches: pd.DataFrame, tries: int) -> pd.Series:
    """Which matches are links of a chain, in which each run starts just after the last run's total."""
    chain_ending_at: dict[int, int] = {}
    for start, row in zip(matches.start, matches.row, strict=True):
        chain_ending_at[row] = chain_ending_at.get(start - 1, row)
    chain = matches.row.map(chain_ending_at)
    is_sum = matches.parts >= 2
    chances = (3 * matches.chance).clip(upper=1)
    evidence = pd.Series(np.log(chances)).where(is_sum, 0)
    is_chain = is_sum.groupby(chain).transform("sum") >= 2
    is_chain &= evidence.groupby(chain).transform("sum") + np.log(tries) < np.log(DOUBTFUL)
    # Where the other totals' estimates add up, a short run whose estimate does not is a coincidence.
    is_stray = (
        matches.is_denied & (matches.parts < 3) & (matches.is_denied.groupby(chain).transform("mean") < 0.5)
    )
    return is_chain & ~is_stray
