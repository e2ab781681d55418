"""The list survey's direct expansions, ratios and regressions, for counties and for districts."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.disclosure import REPORTS
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .counties import district_codes
from .raw import MEASURE
from .settings import KINDS, LAST_YEAR, CropsSettings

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
    ),
    may_be_empty=True,
    confidential=True,
)


def auxiliary_of(measure: str, estimated: Sequence[str], settings: CropsSettings) -> str:
    """The survey's column that a measure is set against: the measure before it, if that is estimated."""
    crop, _, kind = measure.rpartition("_")
    before = f"{crop}_{KINDS[KINDS.index(kind) - 1]}"
    if kind != KINDS[0] and before in estimated:
        return before
    return f"{measure}_{LAST_YEAR}" if settings.auxiliary == LAST_YEAR else settings.auxiliary


def _strata(reports: pd.DataFrame, frame: pd.DataFrame, level: str, columns: list[str]) -> pd.DataFrame:
    """Each stratum of each area, with its ``operations``, its reports ``n`` and their means."""
    rows = frame.groupby(
        list(dict.fromkeys([level, *["district"] * (level == "geoid"), "state", "stratum"])), as_index=False
    ).operations.sum()
    rows = rows[rows.operations > 0]

    def within(area: str, statistic: str, column: str) -> np.ndarray:
        found = reports.groupby([area, "stratum"])[column].agg(statistic)
        return found.reindex(pd.MultiIndex.from_frame(rows[[area, "stratum"]])).to_numpy(dtype=float)

    def nearest(statistic: str, column: str) -> pd.Series:
        levels = [area for area in ("geoid", "district", "state") if area in rows]
        return (
            pd.DataFrame({area: within(area, statistic, column) for area in levels}, rows.index)
            .bfill(axis=1)
            .iloc[:, 0]
        )

    means = {column: nearest("mean", column) for column in columns}
    return rows.assign(
        n=np.nan_to_num(within(level, "size", "y")), spread=nearest("var", "y"), **means
    ).set_index(level)


def _level(reports: pd.DataFrame, frame: pd.DataFrame, level: str, weighted: bool) -> pd.DataFrame:
    strata, pairs = _strata(reports, frame, level, ["y"]), reports.dropna(subset="x")
    size, n = strata.operations, strata.n
    variance = (size * (size - n) * strata.spread / n.clip(lower=1)).where(size > n, 0)
    rows = pd.DataFrame(
        {
            "expansion": (size * strata.y).groupby(level).sum(),
            "expansion_se": np.sqrt(variance.groupby(level).sum(skipna=False)),
            "empty_stratum": (n == 0).groupby(level).any(),
        }
    ).loc[reports[level].unique()]
    both = _strata(pairs, frame, level, ["y", "x"])
    sums = both[["y", "x"]].mul(both.operations, axis=0).groupby(level).sum().loc[pairs[level].unique()]
    plain = sums if weighted else pairs.groupby(level)[["y", "x"]].sum()
    centred = pairs[["y", "x"]] - pairs.groupby("stratum")[["y", "x"]].transform("mean")
    slope = centred.x @ centred.y / (centred.x @ centred.x) if centred.x.any() else np.nan
    return rows.assign(
        ratio=plain.y / plain.x.where(plain.x > 0), intercept=sums.y - slope * sums.x, slope=slope
    )


def _require_in_frame(reports: pd.DataFrame, frame: pd.DataFrame) -> None:
    counts = reports.groupby(["geoid", "stratum"]).size()
    sizes = frame.set_index(["geoid", "stratum"]).operations.reindex(counts.index, fill_value=0)
    if len(over := counts.index[counts > sizes]):
        places = listing(f"stratum {stratum} of {geoid}" for geoid, stratum in over)
        raise InputError(
            f"The input list_survey has more reports than list_frame has operations in {places}."
        )


@check(blocking=False)
def every_stratum_has_a_report(direct_expansions: Table) -> Iterator[str]:
    """Each stratum has a usable report somewhere in its state, so that none is left out of the expansion."""
    rows = direct_expansions.frame()
    for row in rows[rows.empty_stratum & (rows.geoid.astype(str).str.len() == 2)].itertuples():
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
    long, totals, districts = (
        raw_list_survey.frame(),
        raw_state_totals.frame(),
        district_codes(counties.by_area()),
    )
    if long.empty or settings.controls == "none":
        return Output([EXPANSIONS.empty(), REPORTS.empty()])
    wide = long.pivot(
        index=["row", "geoid", "stratum", "respondent", "waived"], columns="item", values="value"
    ).reset_index()
    _require_in_frame(wide, raw_list_frame.frame())
    wide, frame = (
        rows.assign(district=rows.geoid.map(districts), state=rows.geoid.str[:2]).dropna(subset="district")
        for rows in (wide, raw_list_frame.frame())
    )
    parts, reported = [EXPANSIONS.empty()], [REPORTS.empty()]
    for state, own in wide.groupby("state"):
        estimated = list(totals.measure[totals.geoid == state])
        for measure in own.columns.intersection(estimated):
            usable = own.assign(
                y=own[measure], x=own.get(auxiliary_of(measure, estimated, settings), np.nan)
            ).dropna(subset="y")
            levels = [
                _level(usable, frame[frame.state == state], level, settings.weighted_ratios)
                for level in ("geoid", "district", "state")
            ]
            rows = pd.concat(levels).rename_axis("geoid").reset_index().drop_duplicates("geoid")
            parts.append(rows.assign(measure=measure))
            reported.append(usable[usable.y > 0].assign(measure=measure, value=usable.y)[REPORTS.names])
    tables = [pd.concat(each[1:] or each) for each in (parts, reported)]
    return Output(tables, figures={"reports": len(wide)})
