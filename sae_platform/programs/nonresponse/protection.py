"""Disclosure control of the release's rows, and the check of it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.orchestration import check
from sae_platform.releases.suppression import SUPPRESSED
from sae_platform.steps.flags import joined
from sae_platform.warehouse import Table

from .flags import NonresponseFlag
from .settings import DisclosureSettings, NonresponseSettings
from .suppression import withhold

NO_CONTROL = "Disclosure control is off. A block's counts can reveal a household's type."


def places_of_blocks(rows: pd.DataFrame) -> pd.DataFrame:
    """By block, the codes of its ``area``, ``district`` and ``county``, from a release's rows."""
    places = rows.drop_duplicates("geoid").set_index("geoid")
    blocks = places[places.level == "block"]
    return pd.DataFrame(
        {"area": blocks.parent, "district": blocks.parent.map(places.parent), "county": blocks.county}
    )


def _withheld_cells(rows: pd.DataFrame, settings: DisclosureSettings) -> pd.DataFrame:
    """(places, types) whether each count is withheld.

    Counties cut across districts and areas. So each county's share of a district is protected on its own, and
    a place's count is shown only if it may be shown in each of its shares.
    """
    blocks = rows[["geoid", "measure", "estimate"]].join(places_of_blocks(rows), on="geoid", how="inner")
    unknown = sorted(set(settings.also_suppress) - set(blocks.district))
    if unknown:
        raise InputError(
            f"nonresponse.disclosure.also_suppress has {listing(unknown)}, which is no district of the "
            f"roster. Those are {listing(blocks.district.unique())}."
        )
    counts = blocks.groupby(["district", "county", "area", "geoid", "measure"]).estimate.first().unstack()
    codes: list[object] = []
    patterns = []
    for (district, county), share in counts.astype(int).groupby(level=["district", "county"]):
        areas = dict(list(share.groupby(level="area")))
        withheld = withhold([table.to_numpy() for table in areas.values()], settings.min_units)
        pattern = np.vstack([withheld.whole, withheld.whole, withheld.areas, *withheld.blocks])
        patterns.append(pattern | (district in settings.also_suppress))
        codes += [district, county, *areas]
        for table in areas.values():
            codes += list(table.index.get_level_values("geoid"))
    cells = pd.DataFrame(np.vstack(patterns), index=pd.Index(codes), columns=counts.columns)
    return cells.groupby(level=0).any()


def _without_response(flags: str) -> str:
    return joined(flag for flag in flags.split(";") if flag != NonresponseFlag.NO_RESPONDENTS)


def protected(rows: pd.DataFrame, settings: DisclosureSettings) -> pd.DataFrame:
    """The release's rows as they may be published.

    No row says how many of its units are imputed, or that none responded. The observed households would
    follow by subtraction, and there can be a single one in a count that is large enough to show.
    """
    cells = _withheld_cells(rows, settings)
    place = cells.index.get_indexer(pd.Index(rows.geoid))
    measure = cells.columns.get_indexer(pd.Index(rows.measure))
    is_withheld = cells.to_numpy()[place, measure]
    flags = rows["flags"].fillna("")
    flags = flags.map({text: _without_response(text) for text in flags.unique()})
    return rows.assign(
        estimate=rows.estimate.mask(is_withheld),
        method=rows.method.mask(is_withheld, SUPPRESSED),
        flags=flags.mask(is_withheld, NonresponseFlag.SUPPRESSED.value),
        imputed=np.nan,
        rmwmse=rows.rmwmse.mask(is_withheld),
    )


def losses(rows: pd.DataFrame) -> dict[str, float]:
    """For blocks and for areas, the share of all housing units that lie in withheld counts."""
    figures = {}
    for level in ("block", "area"):
        counts = rows[rows.level == level]
        shown = counts.estimate.sum() / counts.drop_duplicates("geoid").units.sum()
        figures[f"share_withheld_in_{level}s"] = round(float(1 - shown), 4)
    return figures


def _small_remainders(rows: pd.DataFrame, fewest: int) -> Iterator[str]:
    """The places in which a total, less the counts shown within it, leaves too few units."""
    shown = rows.assign(withheld=rows.estimate.isna())
    places = shown.groupby("geoid").agg({"units": "first", "estimate": "sum", "withheld": "sum"})
    leaves_too_few = places.units - places.estimate < places.units.clip(upper=fewest)
    for geoid in places.index[(places.withheld == 1) | ((places.withheld > 0) & leaves_too_few)]:
        yield f"the withheld counts of {geoid} follow from its units"

    blocks = shown[shown.level == "block"]
    totals = rows.set_index(["geoid", "measure"]).estimate
    for _, larger in places_of_blocks(rows).items():
        parts = blocks.groupby([blocks.geoid.map(larger), "measure"])[["estimate", "withheld"]].sum()
        left = totals.reindex(parts.index) - parts.estimate
        for geoid, measure in parts.index[(parts.withheld > 0) & (left < fewest)]:
            yield f"the withheld {measure} in the blocks of {geoid} follow from its own"


@check(blocking=True)
def no_household_is_revealed(release: Table, settings: NonresponseSettings) -> Iterator[str]:
    """No small count is shown, or is left by a subtraction, and no other column tells of a withheld one."""
    if not settings.disclosure.enabled:
        raise NothingToTest("disclosure control is off")
    rows = release.frame()
    for row in rows[rows.estimate < settings.disclosure.min_units].itertuples():
        yield f"{row.geoid} shows a small count of {row.measure}"
    says_more = rows.imputed.notna() | (rows.estimate.isna() & rows.rmwmse.notna())
    for geoid in rows.geoid[says_more].unique():
        yield f"{geoid} has figures beside its counts"
    yield from _small_remainders(rows, settings.disclosure.min_units)
