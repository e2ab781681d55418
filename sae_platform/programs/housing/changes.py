"""Each rate's change within the survey, from the period of the census to the current one."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import NothingToTest
from sae_platform.geography import Geography
from sae_platform.geography.frames import move_rates
from sae_platform.orchestration import check
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.raw.matching import codes_in
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import COUNTY, FLAGS, PERIOD, amount

from .flags import HousingFlag
from .raw import MEASURE, MEASURES

# A sample that stands for a smaller share of its county's units is taken to lack a stratum.
_LEAST_COVERAGE = 0.9

DIRECT_CHANGES = Contract(
    "direct_changes",
    "One row per county and rate: the survey's current figure less its own figure at the census.",
    ("geoid", "measure"),
    (
        COUNTY,
        MEASURE,
        PERIOD,
        amount("base", "The survey's figure at the census"),
        amount("current", "Its current figure"),
        amount("current_variance", "The sampling variance of that"),
        Column("change", "number", "Their difference", optional=True),
        amount("variance", "The sum of their sampling variances"),
        amount("sample_size", "The units sampled at the census, where known", "housing units"),
        amount("respondents", "The responding units of the smaller sample; microdata only", "housing units"),
        FLAGS,
    ),
    may_be_empty=True,
)


@check(blocking=True)
def survey_agrees_with_the_census(direct_changes: Table, counties: Table) -> Iterator[str]:
    """In the median county, each survey's rates are within 15% of the census's."""
    if direct_changes.frame().empty:
        raise NothingToTest("there is no survey")
    tables = {"direct_changes": direct_changes, "counties": counties}
    for row in query("housing/survey_over_census", tables).to_pylist():
        # The test is written so that a ratio of NaN fails it too.
        if not abs(row["ratio"] - 1) <= 0.15:
            yield f"the {row['time']} {row['measure']} is {row['ratio']:.2f} times the census's"


def survey_changes(
    direct: pd.DataFrame, counties: pd.DataFrame, geography: Geography
) -> tuple[pd.DataFrame, set[str]]:
    """The rows of ``direct_changes``, and every code that the survey has.

    ``direct`` is the table ``direct_estimates``, and ``counties`` has ``units`` and ``census_units``. Both
    are indexed by area. A county that changed shape has no change.
    """
    if direct.empty:
        return DIRECT_CHANGES.empty(), set()
    period = direct.period[direct.time == "current"].iloc[0]
    parts = []
    surveyed: set[str] = set()
    for measure in MEASURES:
        rates = direct[direct.measure == measure]
        base = move_rates(rates[rates.time == "base"], geography)
        current = move_rates(rates[rates.time == "current"], geography)
        surveyed |= codes_in(base) | codes_in(current)
        tables = {
            "counties": counties.reset_index(),
            "earlier": base.frame.reset_index(),
            "later": current.frame.reset_index(),
        }
        changes = query("housing/direct_changes", tables, least_coverage=_LEAST_COVERAGE).to_pandas()
        flags = raise_flags(
            {
                HousingFlag.NO_SAMPLE: changes.change.isna(),
                CommonFlag.CHANGED_CODE: changes.geoid.isin(base.changed | current.changed),
                HousingFlag.COLLAPSED_STRATUM: changes.is_collapsed,
                HousingFlag.EMPTY_STRATUM: changes.is_partial,
            }
        )
        parts.append(changes.assign(measure=measure, period=period, flags=flags))
    return pd.concat(parts)[DIRECT_CHANGES.names], surveyed
