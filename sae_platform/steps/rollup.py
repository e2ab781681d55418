"""Adding small areas up into the larger areas that hold them."""

from collections.abc import Iterator, Sequence

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import NATION_STATES, Hierarchy
from sae_platform.warehouse import query


def roll_up(
    figures: pd.DataFrame, hierarchy: Hierarchy, *, by: Sequence[str] = (), skip_missing: bool = False
) -> pd.DataFrame:
    """The sums for every larger area of a hierarchy.

    Parameters
    ----------
    figures : indexed by area. Every column but those of ``by`` is added up.
    by : the columns, such as a period or a measure, whose values are kept apart
    skip_missing : whether an empty figure counts as 0. Otherwise it leaves the sum empty, and so does an
        area that the hierarchy has and ``figures`` lacks.

    Returns
    -------
    The same columns, indexed by larger area and sorted.
    """
    summed = [name for name in figures.columns if name not in by]
    # The query takes numbered columns, so that no name of the user's becomes SQL.
    numbered = [f"figure_{place}" for place in range(len(summed))]
    parts = figures[summed].astype(float).set_axis(numbered, axis=1)
    parts["geoid"] = figures.index.astype(str)
    parts["series"] = figures.groupby(list(by), dropna=False).ngroup().to_numpy() if by else 0
    found = query("roll_up", {"parts": parts, "members": hierarchy.members}, skip_missing=skip_missing)
    rows = found.to_pandas().set_index("geoid")
    sums = rows[numbered].set_axis(summed, axis=1)
    for name in by:
        value_of_series = figures[name].groupby(parts.series.to_numpy()).first()
        sums[name] = rows.series.map(value_of_series)
    return sums[figures.columns]


def state_sums(counties: pd.DataFrame, *, skip_missing: bool = False) -> pd.DataFrame:
    """The sums of some counties' figures for each of their states, as :func:`roll_up` gives them."""
    return roll_up(counties, Hierarchy.of_states(counties.index, has_nation=False), skip_missing=skip_missing)


def unequal_sums(
    rows: pd.DataFrame, *, by_period: bool = False, may_lack_parts: bool = False
) -> Iterator[str]:
    """The states, and the nation, whose estimate of a measure is not the sum of their parts'.

    With ``may_lack_parts``, an area is passed over if it has no parts, or if one of them has no figure.
    If all are passed over, the check that asked has nothing to test.
    """
    series = rows.measure + " in " + rows.period if by_period else rows.measure
    tables = {"estimates": rows[["geoid", "level"]].assign(series=series, value=rows.estimate)}
    found = query("unequal_sums", tables, nation=sorted(NATION_STATES), may_lack_parts=may_lack_parts)
    for row in found.filter(found["is_unequal"]).to_pylist():
        yield f"{row['series']}: {row['geoid']} has {row['total']} and its parts {row['parts']}"
    if not found.drop_null().num_rows:
        raise NothingToTest("no area is published with all its parts")
