"""The published tables, and what their reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import SIMULATED, finish
from sae_platform.warehouse import Column, Table
from sae_platform.warehouse.contracts import amount

from .settings import NonresponseSettings

_LEVELS = {
    "block": ["district", "area", "block"],
    "area": ["district", "area"],
    "district": ["district"],
    "county": ["geoid"],
}
RELEASE = estimates_contract(
    Column("imputed", "integer", "How many of the units are imputed", "housing units", minimum=0),
    amount("rmwmse", "The typical error of such an area in its district, with rounding", "share of units"),
    codes="A county's code, or d1 for a district, d1-a2 for an area, d1-a2-b3 for a block",
)
WORDING = Wording(
    title="Households by type",
    measures={"vacant": "Vacant housing units. Each other measure counts the households of one type"},
    methods={
        "loglinear": "Observed units, and the others imputed by the loglinear model",
        "stratified_ratio": "Observed units, and the others imputed like the follow-up sample of like blocks",
        "ratio": "Observed units, and the others imputed like the district's follow-up sample",
        "observed": "Every unit responded or was followed up",
    },
    flags={
        "no_followup": "An area or stratum has too thin a follow-up sample, so the district's stood in",
        "no_respondents": "No household in the block responded, so it is taken to be like the district",
        "missing_covariate": "A covariate of the block is missing, so the district's mean was taken",
        "type_not_seen": "No observed household in the district has this type, so none was imputed",
        "type_not_followed_up": "The follow-up found none like this type, so none was imputed",
        "unequal_rates": "The district's areas were followed up at different rates, which biases its counts",
        "simulated": SIMULATED,
    },
    cautions=(
        "Imputed households are not observations. In a small block they can be most of a count.",
        "No error is given for one area. The column rmwmse has the cross-validated error of its level, as a "
        "share of an area's units; it takes the follow-up as a random sample at one rate.",
        "There is no disclosure control. A block's counts can reveal a household's type.",
    ),
    headline="vacant",
)


def _by_level(counts: pd.DataFrame, level: str) -> pd.DataFrame:
    keys = _LEVELS[level]
    rows = counts.groupby([*keys, "type"])[["observed", "imputed", "fitted"]].sum().reset_index()
    place = rows.groupby(keys)
    totals = place[["observed", "imputed"]].transform("sum")
    # These two flags describe a block, and would mislead on anything larger.
    flags = (
        counts["flags"]
        if level == "block"
        else counts["flags"].str.replace("no_respondents|missing_covariate", "", regex=True)
    )
    merged = (
        flags[flags.str.strip(";") != ""]
        .groupby([counts[key] for key in [*keys, "type"]])
        .agg(lambda texts: ";".join(dict.fromkeys(filter(None, ";".join(texts).split(";")))))
    )
    codes = [rows[key] if key == "geoid" else key[0] + rows[key] for key in keys]
    return rows.assign(
        geoid=codes[0] if len(codes) == 1 else codes[0].str.cat(codes[1:], sep="-"),
        level=level,
        name=f"{level.title()} " + rows[keys[-1]],
        units=totals.sum(axis=1),
        is_whole=totals.imputed == 0,
        flags=merged.reindex(pd.MultiIndex.from_frame(rows[[*keys, "type"]]), fill_value="").to_numpy(),
    )


def _with_errors(rows: pd.DataFrame, errors: pd.DataFrame, level: str) -> pd.DataFrame:
    """The cross-validated error of the fitted counts, with that of this rounding added."""
    if level == "county":
        return rows.assign(rmwmse=np.nan)
    keys = [rows.district, rows["type"]]
    rounding = ((rows.imputed - rows.fitted) ** 2 / rows.units).groupby(keys).transform("sum")
    known = errors[(errors.level == level) & errors.is_actual].set_index(["district", "category"]).rmwmse
    # An error of zero only means that the follow-up never met the type.
    fitting = known[known > 0].reindex(pd.MultiIndex.from_arrays(keys)).to_numpy(dtype=float)
    return rows.assign(
        rmwmse=np.sqrt(fitting**2 + rounding / rows.units.groupby(keys).transform("sum")).round(6)
    )


@check(blocking=True)
def every_level_holds_the_roster(release: Table, imputed_roster: Table) -> Iterator[str]:
    """Blocks, areas, districts and counties each add up to the units of the completed roster."""
    totals = release.frame().groupby("level").estimate.sum().reindex(list(_LEVELS), fill_value=0)
    for level, total in totals[totals != imputed_roster.rows].items():
        yield f"{level} rows have {total:,.0f} of {imputed_roster.rows:,}"


@table_asset(RELEASE, checks=[every_level_holds_the_roster])
def release(
    benchmarked_counts: Table, model_errors: Table, geography: Geography, settings: NonresponseSettings
) -> Output:
    """Publishes the counts by type for blocks, areas, districts and counties. The roster is not published."""
    counts, errors = benchmarked_counts.frame(), model_errors.frame()
    rows = pd.concat(_with_errors(_by_level(counts, level), errors, level) for level in _LEVELS)
    frame = rows.assign(
        year=geography.year,
        period=str(geography.year),
        measure=rows["type"],
        estimate=rows.observed + rows.imputed,
        method=np.where(rows.is_whole, "observed", settings.method),
        **dict.fromkeys(("se", "lower", "upper", "direct", "direct_se"), np.nan),
    )[RELEASE.names]
    figures = {"blocks": int((rows.level == "block").sum()) // counts["type"].nunique()}
    figures |= {"units": int((counts.observed + counts.imputed).sum()), "imputed": int(counts.imputed.sum())}
    return Output([finish(frame, simulated=geography.is_simulated)], figures=figures)
