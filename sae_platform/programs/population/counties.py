"""The year's counties, and every series of both decades on their codes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography
from sae_platform.geography.frames import Moved, move_counts
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.releases.table import join_flags
from sae_platform.steps.raw.matching import UNMATCHED, every_code_is_matched, unmatched
from sae_platform.steps.raw.postcensal import area_names, base_census, by_item
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, NAME, amount

COUNTIES = Contract(
    "counties",
    "One row per county of the year, in the states that are modelled.",
    ("geoid",),
    (
        COUNTY,
        NAME,
        amount("census", "Its population at the last census", "persons", optional=False),
        Column("is_comparable", "boolean", "Whether it had the same code and shape in the decade before"),
        FLAGS,
    ),
)
DIRECT_SERIES = Contract(
    "direct_series",
    "One row per county, decade, item and year: what the methods are made from.",
    ("geoid", "census_year", "item", "estimate_year"),
    (
        COUNTY,
        Column("census_year", "integer", "The census that the decade starts from"),
        Column("item", "text", "What is counted"),
        Column("estimate_year", "integer", "The year"),
        Column("value", "number", "The count"),
    ),
)


@check(blocking=True)
def components_add_up(direct_series: Table, geography: Geography) -> Iterator[str]:
    """In each state the base and the components lead to the Bureau's own estimate, within 5%."""
    frame = direct_series.frame().loc[lambda rows: rows.census_year == base_census(geography.year)]
    frame = frame[(frame["item"] != "population") | (frame.estimate_year == geography.year)]
    sums = frame.pivot_table(index=frame.geoid.str[:2], columns="item", values="value", aggfunc="sum")
    reached = sums.base + sums.births - sums.deaths + sums.international + sums.domestic
    for state in sums.index[(reached / sums.population - 1).abs() > 0.05]:
        yield f"state {state} reaches {reached[state]:,.0f}, not {sums.population[state]:,.0f}"


def _housing(estimates: Table) -> pd.DataFrame:
    return by_item(estimates).rename(columns={"base": "housing_base", "units": "housing_units"}, level=0)


def _flows(raw_migration: Table) -> pd.DataFrame:
    """Exemptions by county, with a column for each kind and year. A suppressed cell counts in ``filed``."""
    frame = raw_migration.frame().assign(filed=1.0)
    return frame.pivot(index="geoid", columns="flow_year", values=["inflow", "outflow", "stayed", "filed"])


def _long(moved: Moved, counties: pd.Index, census: int, years: range) -> pd.DataFrame:
    wide = moved.frame.reindex(counties).rename_axis(columns=["item", "estimate_year"])
    long = wide.melt(ignore_index=False).dropna().reset_index()
    return long[long.estimate_year.isin(years)].assign(census_year=census)


@table_asset(COUNTIES, DIRECT_SERIES, UNMATCHED, checks=[components_add_up, every_code_is_matched])
def counties(
    raw_components: Table,
    raw_previous_components: Table,
    raw_housing_units: Table,
    raw_previous_housing_units: Table,
    raw_migration: Table,
    raw_indicators: Table,
    geography: Geography,
) -> Output:
    """Carries each source across boundary changes. A divided county's counts are shared by population."""
    census = base_census(geography.year)
    main = move_counts(by_item(raw_components), geography, keep_unplaced=True)
    index, sizes = main.frame.index, main.frame["base", census].to_dict()
    if empty := geography.states_without(index):
        raise InputError(
            f"The input components has no county of state {listing(empty)}. See geography.states."
        )
    now, before = (census, range(census, geography.year + 1)), (census - 10, range(census - 10, census + 1))
    sources = {
        "previous_components": (raw_previous_components, by_item, [before]),
        "housing_units": (raw_housing_units, _housing, [now]),
        "previous_housing_units": (raw_previous_housing_units, _housing, [before]),
        "migration": (raw_migration, _flows, [now, before]),
        "indicators": (raw_indicators, by_item, [now, before]),
    }
    parts, codes, changed, reshaped = [_long(main, index, *now)], {}, set(main.changed), set(main.changed)
    for name, (table, widen, decades) in sources.items():
        if table.rows:
            moved = move_counts(widen(table), geography, sizes, keep_unplaced=name == "housing_units")
            parts += [_long(moved, index, *decade) for decade in decades]
            codes[name] = {*moved.frame.index, *moved.unplaced}
            (reshaped if name.startswith("previous") else changed).update(moved.changed)
    frame = pd.DataFrame(
        {
            "name": area_names(raw_components, index),
            "census": main.frame["base", census],
            "is_comparable": ~index.isin(reshaped),
            "flags": join_flags(None, changed_code=index.isin(changed)),
        }
    )
    tables = [frame.reset_index(), pd.concat(parts), unmatched(codes, index, geography)]
    return Output(tables, figures={"counties": len(frame)})
