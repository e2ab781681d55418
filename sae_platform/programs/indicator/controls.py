"""The totals that an indicator's areas must add up to."""

from functools import partial

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.user.area_files.refusals import refuse
from sae_platform.warehouse import Table

from .settings import IndicatorSettings


def control_code(level: str, code: str) -> str:
    """A larger area's code, however the input controls spells it."""
    return plain_code(code.casefold().removeprefix(f"{level}-"))


def held_areas(rows: pd.DataFrame, settings: IndicatorSettings) -> pd.Series:
    """Each area's control area. An area with no direct estimate is not part of the survey's own sum."""
    if settings.controls != "direct":
        return rows.control
    has_estimate = rows.numerator.notna() & (rows.universe > 0)
    in_sampled_control = rows.control.isin(rows.control[has_estimate & (rows.lag == 0)])
    return rows.control.where(has_estimate | ((rows.universe == 0) & in_sampled_control))


def _summed(rows: pd.DataFrame) -> pd.DataFrame:
    """The sums of the direct estimates. Variances that are unknown here are added once they are modelled."""
    parts = pd.DataFrame({"total": rows.numerator, "variance": rows.rate_variance * rows.universe**2})
    return parts.groupby(rows.control).sum().assign(overlap=1.0)


def _from_file(rows: pd.DataFrame, given: Table, level: str) -> pd.DataFrame:
    """The totals of the input controls, which share none of the survey's errors."""
    known = given.by_area().rename(partial(control_code, level))
    refuse(pd.Series(known.index.duplicated(), known.index), "the input controls has two totals")
    codes = pd.Index(rows.control.unique())
    totals = known.reindex([control_code(level, code) for code in codes]).set_axis(codes)
    lacking = codes[totals.total.isna()]
    if len(lacking):
        raise InputError(f"The input controls has no total for {listing(lacking)}.")
    return pd.DataFrame({"total": totals.total, "variance": totals.se**2, "overlap": 0.0})


def control_totals(rows: pd.DataFrame, given: Table | None, settings: IndicatorSettings) -> pd.DataFrame:
    """The ``total`` of each control area, with its ``variance`` and its ``overlap`` with the survey.

    ``rows`` are the published areas, and ``given`` is the table raw_controls if there is one.
    """
    totals = _summed(rows) if given is None else _from_file(rows, given, settings.controlled)
    if settings.counts_units:
        return totals.assign(total=totals.total.round())
    return totals
