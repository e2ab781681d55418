"""The year's counties, and every series of both decades on their codes."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography, state_of
from sae_platform.geography.frames import Moved, move_counts
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import CommonFlag, raise_flags
from sae_platform.steps.raw.matching import UNMATCHED, area_names, codes_in, every_code_is_matched, unmatched
from sae_platform.steps.raw.postcensal import base_census, by_item, counties_of_the_year
from sae_platform.warehouse import Column, Contract, Table, query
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
    series = direct_series.frame()
    states = query(
        "population/unbalanced_states",
        {"series": series.assign(state=state_of(series.geoid))},
        year=geography.year,
        census=base_census(geography.year),
        tolerance=0.05,
    )
    for row in states.to_pylist():
        yield f"state {row['state']} reaches {row['reached']:,.0f}, not {row['population']:,.0f}"


def _housing(estimates: Table) -> pd.DataFrame:
    return by_item(estimates).rename(columns={"base": "housing_base", "units": "housing_units"}, level=0)


def _flows(raw_migration: Table) -> pd.DataFrame:
    """Exemptions by county, with a column for each kind and year. A suppressed cell counts in ``filed``."""
    frame = raw_migration.frame().assign(filed=1.0)
    return frame.pivot(index="geoid", columns="flow_year", values=["inflow", "outflow", "stayed", "filed"])


def _series_rows(moved: Moved, counties: pd.Index, decade: range) -> pd.DataFrame:
    """The rows of ``direct_series`` that a source gives for a decade, whose first year is its census."""
    wide = moved.frame.reindex(counties).rename_axis(columns=["item", "estimate_year"])
    rows = wide.melt(ignore_index=False).dropna().reset_index()
    return rows[rows.estimate_year.isin(decade)].assign(census_year=decade.start)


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
    this_decade = range(census, geography.year + 1)
    last_decade = range(census - 10, census + 1)
    components = counties_of_the_year(by_item(raw_components), "components", geography)
    index = components.frame.index
    counts = components.frame["base", census]
    sizes = dict(zip(index, counts, strict=True))
    # Each other input, with the function that gives it a column for each series, and the decades it serves.
    sources = {
        "previous_components": (raw_previous_components, by_item, [last_decade]),
        "housing_units": (raw_housing_units, _housing, [this_decade]),
        "previous_housing_units": (raw_previous_housing_units, _housing, [last_decade]),
        "migration": (raw_migration, _flows, [this_decade, last_decade]),
        "indicators": (raw_indicators, by_item, [this_decade, last_decade]),
    }
    series = [_series_rows(components, index, this_decade)]
    codes = {}
    changed = components.changed
    changed_since_last_decade = components.changed
    for name, (table, widen, decades) in sources.items():
        if not table.rows:
            continue
        moved = move_counts(widen(table), geography, sizes, keep_unplaced=name == "housing_units")
        series += [_series_rows(moved, index, decade) for decade in decades]
        codes[name] = codes_in(moved)
        if this_decade in decades:
            changed |= moved.changed
        else:
            changed_since_last_decade |= moved.changed
    areas = pd.DataFrame(
        {
            "name": area_names(raw_components.frame(), index),
            "census": counts,
            "is_comparable": ~index.isin(changed_since_last_decade),
            "flags": raise_flags({CommonFlag.CHANGED_CODE: index.isin(changed)}),
        }
    )
    tables = [areas.reset_index(), pd.concat(series), unmatched(codes, index, geography)]
    return Output(tables, figures={"counties": len(areas)})
