"""The totals that an indicator's areas must add up to."""

from functools import partial

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.boundaries import plain_code
from sae_platform.warehouse import Table

from .refusals import refuse
from .settings import IndicatorSettings


def own_code(level: str, code: str) -> str:
    """A larger area's code, however the input controls spells it."""
    return plain_code(code.casefold().removeprefix(f"{level}-"))


def control_totals(
    rows: pd.DataFrame, given: Table | None, level: str, settings: IndicatorSettings
) -> pd.DataFrame:
    """``rows`` are the published areas."""
    refuse(rows.control.isna(), f"there is no {level} to control it to")
    if given is None:
        own = rows[rows.universe > 0].assign(variance=rows.rate_variance * rows.universe**2)
        refuse(
            own.numerator.isna() | own.variance.isna(),
            "the estimate or its error is missing, so the direct estimates cannot be summed. Give controls "
            "in a file",
        )
        totals = (
            own.groupby("control")[["numerator", "variance"]]
            .sum()
            .rename(columns={"numerator": "total"})
            .assign(overlap=1.0)
        )
    else:
        known, codes = given.by_area().rename(partial(own_code, level)), pd.Index(rows.control.unique())
        refuse(pd.Series(known.index.duplicated(), known.index), "the input controls has two totals")
        own = known.reindex([own_code(level, code) for code in codes]).set_axis(codes)
        if len(lacking := codes[own.total.isna()]):
            raise InputError(f"The input controls has no total for {listing(lacking)}.")
        totals = pd.DataFrame({"total": own.total, "variance": own.se**2, "overlap": 0.0})
    totals = totals.reindex(rows.control.unique()).fillna(0)
    return totals.assign(total=totals.total.round() if settings.counts_units else totals.total)
