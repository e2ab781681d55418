"""What a table's column of sampling errors says about each estimate's variance."""

from typing import Literal, NamedTuple

import numpy as np

from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.estimators.survey.stated_errors import is_negligible
from sae_platform.sources.decoder.cells import Floats

from .arrays import Mask

# A table gives standard errors, variances, or 90% margins of error.
ErrorForm = Literal["se", "variance", "moe"]


def as_variances(errors: Floats, form: ErrorForm) -> Floats:
    """The sampling variances that a column of errors stands for."""
    if form == "variance":
        return errors
    if form == "moe":
        return (errors / MARGIN_FACTOR) ** 2
    return errors**2


def in_units_of_estimates(errors: Floats, form: ErrorForm) -> Floats:
    """The errors as standard errors or a multiple of them, which is enough to compare rows."""
    if form == "variance":
        return np.sqrt(np.abs(errors))
    return errors


class SettledErrors(NamedTuple):
    """Each estimate's variance, once it is decided what the errors of zero mean.

    Attributes
    ----------
    variance : 0 for an exact figure, and NaN where the variance is unknown
    was_negligible : whether the table gave an error of zero, or of rounding noise
    is_exact : whether that error is taken at its word
    """

    variance: Floats
    was_negligible: Mask
    is_exact: Mask


def settle_zero_errors(estimates: Floats, variances: Floats, may_be_exact: Mask) -> SettledErrors:
    """Take an error of zero as unknown, except in the rows that ``may_be_exact``.

    A small sample often gives an error of zero by chance, and a model would then publish it unchanged.
    All three arguments have one entry for each row.
    """
    was_negligible = is_negligible(estimates, variances)
    is_exact = was_negligible & may_be_exact
    settled = np.where(was_negligible, np.nan, variances)
    settled[is_exact] = 0
    return SettledErrors(settled, was_negligible, is_exact)
