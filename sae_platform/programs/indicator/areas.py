"""An indicator's figures in the form that the shared model takes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.area_model.tables import AREA, AREAS, KEY, PREDICTORS, TOTALS, this_year
from sae_platform.errors import InputError, listing
from sae_platform.estimators.direct import MARGIN_FACTOR
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.areas import larger_names
from sae_platform.sources.boundaries import plain_code
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import NAME

from .formulas import column_key, evaluate
from .settings import FIPS, TOTAL, IndicatorSettings

NAMES = Contract(
    "direct_names",
    "One row per published area, small or large.",
    ("geoid",),
    (AREA, Column("level", "text", "The kind of area"), NAME),
)
# With no sample sizes, the median area is given this many. The variance function absorbs any error in it.
_TYPICAL_SAMPLE = 500


def _refuse(wrong: pd.Series, problem: str) -> None:
    if wrong.any():
        raise InputError(
            f"In the area {listing(wrong.index[wrong].get_level_values(0).unique())}, {problem}. "
            "sae inputs names the indicator's files."
        )


def _survey(table: pd.DataFrame, settings: IndicatorSettings) -> pd.DataFrame:
    universe, given = (
        evaluate(settings.denominator or "1", table),
        evaluate(settings.numerator or settings.rate, table),
    )
    spread = evaluate(settings.se or settings.variance or settings.moe, table)
    now = table.index.get_level_values("lag") == 0
    _refuse(
        ~(universe >= 0) & (now | given.notna()),
        f"the denominator {settings.denominator} is missing or negative",
    )
    _refuse(spread < 0, "the estimate's error is negative")
    _refuse(
        (given < 0) & (settings.bounds[0] == 0),
        "the estimate is negative. Set is_proportion to false and model.scale to identity",
    )
    _refuse((universe == 0) & (given.abs() > 0), "the denominator is zero and the estimate is not")
    variance = spread if settings.variance else (spread / (MARGIN_FACTOR if settings.moe else 1)) ** 2
    unit = universe.where(universe > 0) if settings.numerator else 1
    rate, variance = given / unit, variance / unit**2
    if settings.is_proportion and (rate.median() > 1 or (settings.rate and rate.max() > 1)):
        raise InputError(
            "The rates are above 1. If they are percentages, divide them and their errors by 100; for a "
            "mean, set is_proportion to false."
        )
    if settings.counts_units and (variance * universe**2).where(variance > 0).median() < 1:
        raise InputError(
            "Most counts have an error under 1, so rounding would distort them. If they are in thousands, or "
            "are that rare, set whole_counts to false."
        )
    proxy = _TYPICAL_SAMPLE * universe / universe.median() if settings.denominator else np.nan
    columns = {"universe": universe, "numerator": rate * universe, "rate": rate, "rate_variance": variance}
    columns |= {
        "log_variance": variance / rate.where(rate > 0) ** 2,
        "sample_size": evaluate(settings.sample_size, table) if settings.sample_size else proxy,
    }
    return pd.DataFrame(columns).dropna(subset="universe").assign(bootstrap_df=np.nan, is_exact=False)


def _ancestors(
    areas: pd.Index, labels: pd.DataFrame, settings: IndicatorSettings, geography: Geography
) -> pd.DataFrame:
    """Each area's larger area at each level, or None."""
    if settings.has_fips_codes:
        frame = pd.DataFrame({name: areas.str[: FIPS[name]] for name in settings.levels[:-1]}, areas)
        whole = geography.has_nation and set(areas.str[:2]) >= NATION_STATES
        return frame.assign(
            nation=[NATION if whole and code[:2] in NATION_STATES else None for code in areas]
        )[settings.levels]
    frame = pd.DataFrame({TOTAL: TOTAL}, areas)
    for level, column in zip(settings.levels, settings.parents, strict=False):
        own = labels[column_key(column)].reindex(areas).fillna("")
        _refuse(own == "", f"the column {column} is empty")
        frame[level] = f"{level}-" + own.groupby(own.map(plain_code)).transform("first")
    _refuse(areas.to_series().isin(frame.to_numpy().ravel()), "the code is also that of a larger area")
    return frame[settings.levels]


def _larger(ancestors: pd.DataFrame) -> pd.DataFrame:
    """Each larger area once, with its ``level`` and ``parent``."""
    above = ancestors.shift(-1, axis=1)
    pairs = [
        pd.DataFrame({"geoid": ancestors[level], "parent": above[level], "level": level})
        .dropna(subset="geoid")
        .drop_duplicates()
        for level in ancestors
    ]
    rows = pd.concat(pairs or [pd.DataFrame(columns=["geoid", "parent", "level"])]).set_index("geoid")
    if rows.index.has_duplicates:
        raise InputError(
            f"{listing(rows.index[rows.index.duplicated()].unique())} lies in two larger areas. Give each "
            "its own code."
        )
    return rows


def _own_code(level: str, code: str) -> str:
    return plain_code(code.casefold().removeprefix(f"{level}-"))


def _controls(
    rows: pd.DataFrame, given: Table | None, level: str, settings: IndicatorSettings
) -> pd.DataFrame:
    """``rows`` are the published areas."""
    _refuse(rows.control.isna(), f"there is no {level} to control it to")
    if given is None:
        own = rows[rows.universe > 0].assign(variance=rows.rate_variance * rows.universe**2)
        _refuse(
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
        known, codes = given.by_area().rename(partial(_own_code, level)), pd.Index(rows.control.unique())
        _refuse(pd.Series(known.index.duplicated(), known.index), "the input controls has two totals")
        own = known.reindex([_own_code(level, code) for code in codes]).set_axis(codes)
        if len(lacking := codes[own.total.isna()]):
            raise InputError(f"The input controls has no total for {listing(lacking)}.")
        totals = pd.DataFrame({"total": own.total, "variance": own.se**2, "overlap": 0.0})
    totals = totals.reindex(rows.control.unique()).fillna(0)
    return totals.assign(total=totals.total.round() if settings.counts_units else totals.total)


@check(blocking=False)
def predictors_cover_the_areas(direct_predictors: Table) -> Iterator[str]:
    """No predictor is missing in more than 2% of the areas."""
    rows = this_year(direct_predictors)
    for name, share in rows.value.isna().groupby(rows.predictor).mean().items():
        if share > 0.02:
            yield f"{name} is missing in {share:.0%}"


@check(blocking=False)
def estimates_fit_their_denominators(direct_areas: Table, settings: IndicatorSettings) -> Iterator[str]:
    """No direct estimate of a proportion is above 1."""
    rows = this_year(direct_areas)
    yield from rows.index[rows.rate > settings.bounds[1]]


@check(blocking=False)
def every_control_is_used(
    direct_totals: Table, settings: IndicatorSettings, raw_controls: Table | None = None
) -> Iterator[str]:
    """Every total in the input controls is for an area that is published."""
    known = {_own_code(level, code) for code in direct_totals.frame().geoid for level in settings.levels}
    for code in raw_controls.frame().geoid if raw_controls else ():
        if _own_code(settings.controlled, code) not in known:
            yield code


@table_asset(
    AREAS,
    PREDICTORS,
    TOTALS,
    NAMES,
    checks=[predictors_cover_the_areas, estimates_fit_their_denominators, every_control_is_used],
)
def direct_areas(
    raw_figures: Table,
    raw_labels: Table,
    settings: IndicatorSettings,
    geography: Geography,
    raw_controls: Table | None = None,
) -> Output:
    """Works out the formulas, and places each area within the larger ones."""
    table = raw_figures.frame().pivot(index=KEY, columns="item", values="value")
    codes, fips = table.index.get_level_values("geoid"), settings.has_fips_codes
    areas = codes[
        (table.index.get_level_values("lag") == 0) & (codes.map(geography.covers) if fips else True)
    ]
    published = areas[areas.map(geography.publishes)] if fips else areas
    if published.empty or (fips and not geography.has_nation and geography.states_without(published)):
        raise InputError(
            f"The input data has no {settings.level} in some chosen state. See geography.states."
        )
    left = [
        f"{codes.nunique() - len(areas):,} area(s) are only in earlier years, or in states that are not "
        "modelled."
    ] * (codes.nunique() > len(areas))
    table, labels = (
        table[codes.isin(areas)],
        raw_labels.frame().pivot(index="geoid", columns="item", values="value"),
    )
    ancestors, rows = (
        _ancestors(areas, labels, settings, geography),
        _survey(table, settings).reset_index("lag"),
    )
    level = settings.controlled
    rows = rows.join(
        pd.DataFrame(
            {
                "parent": ancestors.get(next(iter(ancestors), "")),
                "control": ancestors[level] if settings.controls != "none" else None,
            },
            areas,
        )
    )
    rows["is_published"] = rows.index.isin(published)
    larger = _larger(ancestors.loc[published])
    if settings.controls != "none":
        larger = larger.join(
            _controls(rows.query("lag == 0 and is_published"), raw_controls, level, settings)
        )
    predictors = [
        pd.DataFrame(
            {
                "role": role,
                "predictor": formula,
                "value": evaluate(formula, table),
                "variance": evaluate(settings.predictor_se.get(formula, ""), table) ** 2,
            }
        )
        for role, formulas in {"model": settings.predictors, "design": settings.design_rates}.items()
        for formula in formulas
    ]
    for each in predictors:
        if each.predictor.iloc[0] in settings.predictor_se:
            _refuse(
                each.value.notna() & each.variance.isna(),
                f"{each.predictor.iloc[0]} has no standard error. Give 0 if it is exact",
            )
    known = larger_names(geography) if fips else {TOTAL: "All areas"}
    own = labels.get(column_key(settings.name), pd.Series()).reindex(published).replace("", None)
    names = pd.concat(
        [
            pd.DataFrame(
                {
                    "level": settings.level,
                    "name": own.fillna(published.to_series().map(lambda code: known.get(code, code))),
                }
            ),
            larger[["level"]].assign(
                name=[known.get(code, code.removeprefix(f"{kind}-")) for code, kind in larger.level.items()]
            ),
        ]
    )
    tables = [rows, pd.concat(predictors or [PREDICTORS.empty().set_index(KEY)]), larger, names]
    notes = ["There are no sample sizes, so smoothing takes them as proportional to the denominator."] * bool(
        settings.denominator and not settings.sample_size
    )
    return Output(
        [
            each.reset_index().rename(columns={"index": "geoid"}).reindex(columns=contract.names)
            for each, contract in zip(tables, (AREAS, PREDICTORS, TOTALS, NAMES), strict=True)
        ],
        [*notes, *left],
    )
