"""Keeping columns that are written with % in the units that the formulas expect.

The decoder reads 6.6% as 0.066.
"""

from collections.abc import Collection

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.decoder import Location
from sae_platform.sources.user.formulas import spellings_of, taken_as_percentages

from .layout import Layout

# No survey's typical error is this large a fraction and also larger than its typical estimate.
_IMPLAUSIBLE_ERROR = 0.05


def _is_divided(where: Location, name: str, layout: Layout) -> bool:
    """Whether the formulas divide a column by 100 themselves."""
    using = [formula for formula in layout.formulas if name in spellings_of(formula)]
    dividing = [formula for formula in using if name in taken_as_percentages(formula)]
    if dividing and len(dividing) < len(using):
        raise InputError(
            f"In {where}, the column {name} is written with %. The formula {dividing[0]} takes 6.6% for 6.6, "
            "and another takes it for 0.066. Leave out the division by 100."
        )
    return bool(dividing)


def _error_in_points(
    where: Location,
    figures: pd.DataFrame,
    in_percent: Collection[str],
    estimate: str,
    error: str,
    sizes: list[str],
) -> str | None:
    """The column of errors that is in percentage points without saying so. It raises if that is unclear.

    ``estimate`` and ``error`` are formulas, and ``sizes`` are the columns that are neither.
    """
    estimates = spellings_of(estimate)
    errors = [name for name in spellings_of(error) if name not in [*estimates, *sizes] and name in figures]
    percent_estimates = [name for name in estimates if name in in_percent]
    percent_errors = [name for name in errors if name in in_percent]
    is_relative = any(name in estimates and name not in sizes for name in spellings_of(error))
    if percent_errors and not (percent_estimates or is_relative or taken_as_percentages(estimate)):
        raise InputError(
            f"In {where}, the error {listing(percent_errors)} is written with % and the estimate is not, so "
            "it could be in points or relative to the estimate. If it is relative, write "
            f"({error}) * ({estimate}). If it is in points, write both columns with % or neither."
        )
    if not percent_estimates or percent_errors or not errors or is_relative or taken_as_percentages(error):
        return None
    typical = figures[errors[0]].median()
    if len(errors) == 1 and typical > max(_IMPLAUSIBLE_ERROR, figures[percent_estimates[0]].median()):
        return errors[0]
    raise InputError(
        f"In {where}, the estimate {listing(percent_estimates)} is written with % and its error "
        f"{listing(errors)} is not, so the error could be in percentage points or a fraction. If it is in "
        "points, divide it by 100 in its formula. If it is a fraction, write both columns with % or neither."
    )


def put_in_units(
    where: Location, figures: pd.DataFrame, in_percent: Collection[str], layout: Layout
) -> list[str]:
    """Rescale ``figures`` in place, and say how. The columns ``in_percent`` are written with %."""
    notes = []
    pairs = [(layout.estimate, layout.error), *layout.predictor_se.items()]
    for estimate, error in pairs:
        name = _error_in_points(where, figures, in_percent, estimate, error, layout.size_columns)
        if name:
            is_variance = error == layout.error and layout.error_form == "variance"
            figures[name] /= 100**2 if is_variance else 100
            notes.append(
                f"{where}: The column {name} is taken as percentage points, since its estimate has %."
            )
    for name in in_percent:
        if _is_divided(where, name, layout):
            figures[name] *= 100
            notes.append(f"{where}: In the column {name}, 1% is read as 1, since its formula divides by 100.")
        else:
            notes.append(f"{where}: In the column {name}, 1% is read as 0.01.")
    return notes
