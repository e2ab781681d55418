"""Which areas' survey figures would be a respondent's own record."""

import pandas as pd

FEWEST = 3
TOO_FEW = (
    "The inputs and steps are not shown. They would give away the answers of one or two respondents, here "
    "or, by subtraction, in another area."
)


def too_few(respondents: pd.Series, parents: pd.Series) -> set[str]:
    """The areas whose samples must not be shown.

    They are those with one or two respondents. If such parts of a larger area have that few even together,
    subtraction would give them away, so the part with the next smallest sample is hidden too. If there is
    no such part, the larger area is.

    Parameters
    ----------
    respondents : the number in each of the smallest areas
    parents : the area that each area lies in, at every level
    """
    sampled = respondents[respondents > 0]
    hidden = set(sampled.index[sampled < FEWEST])
    while not sampled.empty:
        parent = parents.reindex(sampled.index)
        for _, parts in sampled.groupby(parent):
            is_hidden = parts.index.isin(hidden)
            if 0 < parts[is_hidden].sum() < FEWEST and not is_hidden.all():
                hidden.add(parts[~is_hidden].idxmin())
        sampled = sampled.groupby(parent).sum()
        hidden |= set(sampled.index[sampled < FEWEST])
    return hidden
