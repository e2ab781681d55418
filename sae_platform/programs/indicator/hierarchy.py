"""The larger areas that each of an indicator's areas lies in."""

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.sources.boundaries import plain_code

from .formulas import column_key
from .refusals import refuse
from .settings import FIPS, TOTAL, IndicatorSettings


def ancestors_of(
    areas: pd.Index, labels: pd.DataFrame, settings: IndicatorSettings, geography: Geography
) -> pd.DataFrame:
    """Each area's larger area at each level, or None."""
    if settings.has_fips_codes:
        frame = pd.DataFrame({name: areas.str[: FIPS[name]] for name in settings.levels[:-1]}, areas)
        whole = geography.has_nation and set(areas.str[:2]) >= NATION_STATES
        return frame.assign(
            nation=[NATION if whole and code[:2] in NATION_STATES else None for code in areas]
        )[settings.levels]
    frame = pd.DataFrame({TOTAL: TOTAL}, areas)
    for level, column in zip(settings.levels, settings.parents, strict=False):
        own = labels[column_key(column)].reindex(areas).fillna("")
        refuse(own == "", f"the column {column} is empty")
        frame[level] = f"{level}-" + own.groupby(own.map(plain_code)).transform("first")
    refuse(areas.to_series().isin(frame.to_numpy().ravel()), "the code is also that of a larger area")
    return frame[settings.levels]


def larger_areas(ancestors: pd.DataFrame) -> pd.DataFrame:
    """Each larger area once, with its ``level`` and ``parent``."""
    above = ancestors.shift(-1, axis=1)
    pairs = [
        pd.DataFrame({"geoid": ancestors[level], "parent": above[level], "level": level})
        .dropna(subset="geoid")
        .drop_duplicates()
        for level in ancestors
    ]
    rows = pd.concat(pairs or [pd.DataFrame(columns=["geoid", "parent", "level"])]).set_index("geoid")
    if rows.index.has_duplicates:
        raise InputError(
            f"{listing(rows.index[rows.index.duplicated()].unique())} lies in two larger areas. Give each "
            "its own code."
        )
    return rows
