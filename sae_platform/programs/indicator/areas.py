"""An indicator's figures in the form that the shared model takes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.area_model.tables import AREA, AREAS, KEY, PREDICTORS, TOTALS, this_year
from sae_platform.errors import InputError
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.areas import larger_names
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import NAME

from .controls import control_totals, held_areas, own_code
from .formulas import column_key
from .hierarchy import ancestors_of, larger_areas, parents_are_spelt_one_way, repeated_names
from .predictors import predictor_rows
from .refusals import refuse
from .settings import TOTAL, IndicatorSettings
from .survey import errors_suit_the_samples, survey_figures

NAMES = Contract(
    "direct_names",
    "One row per published area, small or large.",
    ("geoid",),
    (AREA, Column("level", "text", "The kind of area"), NAME),
)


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
    known = {own_code(level, code) for code in direct_totals.frame().geoid for level in settings.levels}
    for code in raw_controls.frame().geoid if raw_controls else ():
        if own_code(settings.controlled, code) not in known:
            yield code


@table_asset(
    AREAS,
    PREDICTORS,
    TOTALS,
    NAMES,
    checks=[
        predictors_cover_the_areas,
        estimates_fit_their_denominators,
        every_control_is_used,
        errors_suit_the_samples,
        parents_are_spelt_one_way,
    ],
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
    ancestors = ancestors_of(areas, labels, settings, geography)
    marks = raw_figures.frame().pivot(index=KEY, columns="item", values="mark").loc[table.index]
    rows, survey_notes = survey_figures(table, marks, settings)
    rows = rows.reset_index("lag")
    rows["parent"] = ancestors[settings.levels[0]] if settings.levels else None
    rows["is_published"] = rows.index.isin(published)
    rows["control"] = None
    larger = larger_areas(ancestors.loc[published])
    if settings.controls != "none":
        rows["control"] = ancestors[settings.controlled]
        refuse(rows.control.isna() & rows.is_published, f"there is no {settings.controlled} to control it to")
        rows["control"] = held_areas(rows, settings)
        larger = larger.join(control_totals(rows.query("lag == 0 and is_published"), raw_controls, settings))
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
    predictors, predictor_notes = predictor_rows(table, labels, settings)
    tables = [rows, predictors, larger, names]
    return Output(
        [
            each.reset_index().rename(columns={"index": "geoid"}).reindex(columns=contract.names)
            for each, contract in zip(tables, (AREAS, PREDICTORS, TOTALS, NAMES), strict=True)
        ],
        [*survey_notes, *left, *repeated_names(areas, labels, settings), *predictor_notes],
    )
