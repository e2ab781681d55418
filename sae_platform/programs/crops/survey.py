"""The list survey's direct expansions, ratios and regressions, for counties and for districts."""

from collections.abc import Iterator, Sequence

import pandas as pd

from sae_platform.errors import InputError, NothingToTest, listing
from sae_platform.geography import state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.disclosure import REPORTS
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import amount

from .counties import district_codes
from .raw import MEASURE
from .settings import KINDS, LAST_YEAR, CropsSettings, crop_and_kind

EXPANSIONS = Contract(
    "direct_expansions",
    "One row per measure and county, district or state with a usable report. Confidential.",
    ("geoid", "measure"),
    (
        Column("geoid", "text", "The county, district or state"),
        MEASURE,
        amount("expansion", "Each stratum's mean report times its farms", optional=False),
        amount("expansion_se", "Its standard error"),
        amount("ratio", "The expansion over the auxiliary figure's, from farms that reported both"),
        Column("intercept", "number", "The regression estimate when the auxiliary total is 0", optional=True),
        Column("slope", "number", "The state's slope within strata", optional=True),
        Column("empty_stratum", "boolean", "Whether a stratum has no report, and took a larger area's mean"),
        amount("variance_reports", "The fewest of its own positive reports behind any stratum's variance"),
    ),
    may_be_empty=True,
    confidential=True,
)


def auxiliary_of(measure: str, estimated: Sequence[str], settings: CropsSettings) -> str:
    """The survey's column that a measure is set against: the measure before it, if that is estimated."""
    crop, kind = crop_and_kind(measure)
    if kind != KINDS[0]:
        before = f"{crop}_{KINDS[KINDS.index(kind) - 1]}"
        if before in estimated:
            return before
    return f"{measure}_{LAST_YEAR}" if settings.auxiliary == LAST_YEAR else settings.auxiliary


def _measures(totals: pd.DataFrame, settings: CropsSettings) -> pd.DataFrame:
    """One row per state and measure with a total, with the survey's column that it is set against."""
    rows = []
    for state, of_state in totals.groupby("geoid"):
        estimated = list(of_state.measure)
        rows += [(state, measure, auxiliary_of(measure, estimated, settings)) for measure in estimated]
    return pd.DataFrame(rows, columns=["state", "measure", "auxiliary"])


def _require_in_frame(survey: Table, frame: Table) -> None:
    overfull = query("crops/overfull_strata", {"survey": survey, "frame": frame}).to_pylist()
    if overfull:
        places = listing(f"stratum {row['stratum']} of {row['geoid']}" for row in overfull)
        raise InputError(
            f"The input list_survey has more reports than list_frame has operations in {places}."
        )


@check(blocking=False)
def every_stratum_has_a_report(direct_expansions: Table) -> Iterator[str]:
    """Each stratum has a usable report somewhere in its state, so that none is left out of the expansion."""
    rows = direct_expansions.frame()
    if rows.empty:
        raise NothingToTest("there is no list survey")
    is_state = rows.geoid == state_of(rows.geoid)
    for row in rows[rows.empty_stratum & is_state].itertuples():
        yield f"{row.measure} in state {row.geoid}"


@table_asset(EXPANSIONS, REPORTS, checks=[every_stratum_has_a_report])
def direct_expansions(
    raw_list_survey: Table,
    raw_list_frame: Table,
    raw_state_totals: Table,
    counties: Table,
    settings: CropsSettings,
) -> Output:
    """Expands each level on its own, as if the sample had been drawn there. The levels need not add up."""
    if raw_list_survey.rows == 0 or settings.controls == "none":
        return Output([EXPANSIONS.empty(), REPORTS.empty()])
    _require_in_frame(raw_list_survey, raw_list_frame)
    places = district_codes(counties.by_area()).reset_index(name="district")
    places["state"] = state_of(places.geoid)
    survey = raw_list_survey.frame()
    survey = survey[survey.geoid.isin(places.geoid)]
    measures = _measures(raw_state_totals.frame(), settings)
    reports = query(
        "crops/usable_reports", {"survey": survey, "counties": places, "measures": measures}
    ).to_pandas()
    tables = {"reports": reports, "frame": raw_list_frame, "counties": places}
    expansions = query("crops/expansions", tables, weighted_ratios=settings.weighted_ratios)
    return Output(
        [expansions, query("crops/contributions", tables)], figures={"reports": survey.row.nunique()}
    )
