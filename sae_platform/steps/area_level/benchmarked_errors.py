"""The errors that remain after benchmarking. Control totals are taken as independent of each other."""

import pandas as pd

from sae_platform.estimators import benchmarked_mse
from sae_platform.geography.hierarchy import ancestors


def errors_of_parts(parts: pd.DataFrame, controls: pd.DataFrame) -> pd.Series:
    """The MSE of the parts of control areas, which may be the smallest areas or sums of them.

    Parameters
    ----------
    parts : each part's ``control`` area, its ``mse`` without the total's error, its ``share`` of the gap, and
        the ``covariance`` of its error with the total's. A part with no control area keeps its ``mse``.
    controls : the ``variance`` of each control total
    """
    held = parts[parts.control.notna()]
    mse = parts.mse.copy()
    if len(held):
        variances = controls.variance[held.control.unique()].to_dict()
        mse[held.index] = benchmarked_mse(
            held.mse.fillna(0), held.share, variances, held.control, covariance=held.covariance
        )
    return mse.where(parts.mse.notna())


def errors_of_larger_areas(areas: pd.DataFrame, totals: pd.DataFrame, sum_mse: pd.Series) -> pd.Series:
    """The MSE of every larger area.

    Parameters
    ----------
    areas : the smallest areas, as :func:`errors_of_parts` takes them. Each also has its ``parent``, its
        ``model_mse`` before benchmarking, and the factor ``scale`` that benchmarking put on its error.
    totals : the table direct_totals, by area
    sum_mse : each larger area's MSE before benchmarking
    """
    controls = totals.dropna(subset="total")
    is_held = areas.control.notna()
    errors = [pd.Series(dtype=float)]
    for level in ancestors(areas.parent, totals.parent):
        unheld_mse = areas.model_mse.where(~is_held, 0).groupby(level).sum()
        model_mse = sum_mse.reindex(unheld_mse.index)
        control = areas.control.groupby(level).first()
        sums_in_control = level.groupby(areas.control).nunique()
        if (sums_in_control > 1).any():
            # These lie within the control areas, and are benchmarked as their own areas are.
            scale = areas.scale.where(is_held).groupby(level).first().fillna(1)
            held_mse = (model_mse - unheld_mse).clip(lower=0) * scale**2
            sums = areas[["share", "covariance"]].groupby(level).sum()
            mse = errors_of_parts(sums.assign(mse=held_mse, control=control), controls) + unheld_mse
        else:
            # These are made of whole control areas, and each control total's variance counts once.
            first_of_control = areas.control.where(~areas.control.duplicated())
            mse = first_of_control.map(controls.variance).groupby(level).sum() + unheld_mse
            # A program may know better the error of a sum of totals, as when a survey gives the nation's.
            given_mse = totals.variance.where(totals.total.isna()).reindex(mse.index)
            mse = given_mse.fillna(mse)
        errors.append(mse.where(control.notna(), model_mse))
    return pd.concat(errors)
