"""The tables of direct estimates: for areas, for classes, and for each class within each area."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import Geography, state_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import GEOID, NAME, amount, fraction

from .areas import sums_at_every_level
from .population import adults_by_county, population_by_class, population_from_bureau
from .raw import CLASS
from .settings import HealthSettings
from .survey import from_acs, from_microdata, placed

REPLICATES = Column(
    "replicate", "number", "The rate under each set of replicate weights", optional=True, numbered=True
)
DIRECT = Contract(
    "direct_estimates",
    "One row per county, state, census region and the nation. Confidential.",
    ("geoid",),
    (
        Column("geoid", "text", "A FIPS code, or a region's name"),
        NAME,
        amount("population", "Its persons", optional=False),
        amount("records", "Its sampled persons, in microdata"),
        amount("effective_size", "That number, less the loss from unequal weights"),
        fraction("rate", "The survey's rate"),
        amount("variance", "Its sampling variance"),
        Column("is_one_cluster", "boolean", "Whether its sample is one cluster, and so can show no variance"),
        Column("woodruff", "number", "The rate, corrected for the sample's mix of classes", optional=True),
        amount("woodruff_variance", "The sampling variance of that"),
        REPLICATES,
    ),
    confidential=True,
)
CLASSES = Contract(
    "direct_classes",
    "One row per class. Confidential.",
    ("class",),
    (
        CLASS,
        fraction("rate", "Its rate over all modelled states", optional=False),
        Column("is_widened", "boolean", "Whether it has no sample, and took a wider class's rate"),
        REPLICATES,
    ),
    confidential=True,
)
CELLS = Contract(
    "direct_cells",
    "One row per county or state and class. Confidential.",
    ("geoid", "class"),
    (
        GEOID,
        CLASS,
        amount("population", "Its persons", optional=False),
        amount("records", "Those sampled", optional=False),
        amount("cases", "Those of them with the outcome", optional=False),
    ),
    confidential=True,
)


def _given_rates(raw_class_rates: Table, classes: pd.Index) -> pd.DataFrame:
    rates = raw_class_rates.frame().set_index("class").reindex(classes)
    lacking = classes[rates.rate.isna()]
    if len(lacking):
        raise InputError(
            f"The input class_rates has no rate for the class {listing(lacking)}, which has people."
        )
    return rates.assign(is_widened=False)


def _of_selected_counties(
    persons: pd.DataFrame, population: pd.DataFrame, geography: Geography
) -> tuple[pd.DataFrame, list[str]]:
    """The sample of the states that have a population, and notes on what it does and does not stand for."""
    states = state_of(persons.geoid)
    has_population = states.isin(state_of(population.index))
    sampled = persons.geoid[has_population].unique()
    published = population[state_of(population.index).isin(geography.states)].sum(axis=1)
    is_sampled = published.index.isin(sampled)
    notes = [
        f"The figures are for adults. The survey speaks for {is_sampled.sum():,} of the {len(published):,} "
        f"counties, which have {published[is_sampled].sum() / published.sum():.0%} of them. The sampled "
        "counties were not drawn at random, so the figures of the others and of states may be further off "
        "than their errors say."
    ]
    if not has_population.all():
        notes.append(
            f"The sample of state {listing(states[~has_population].unique())} is not used, because it is not "
            "modelled or its counties have no population by sex and age."
        )
    return persons[has_population], notes


@check(blocking=False)
def every_class_has_a_sample(direct_classes: Table) -> Iterator[str]:
    """Every class that has people has a sample, and needs no wider class's rate."""
    rows = direct_classes.frame()
    yield from rows["class"][rows.is_widened]


@table_asset(DIRECT, CLASSES, CELLS, checks=[every_class_has_a_sample])
def direct_estimates(
    raw_population: Table,
    settings: HealthSettings,
    geography: Geography,
    raw_acs: Table | None = None,
    raw_county_ages: Table | None = None,
    raw_persons: Table | None = None,
    raw_class_rates: Table | None = None,
) -> Output:
    """Estimates each class's rate over all areas, and each area's own rate with its variance."""
    given = raw_population.frame()
    acs = None
    if raw_acs is not None:
        acs = raw_acs.frame().loc[lambda rows: rows.geoid.isin(geography.modelled)]
    notes = []
    if settings.source == "brfss":
        input_name = "class_population"
        if given.empty and raw_county_ages is not None:
            given = raw_county_ages.frame()
            input_name = "county_ages"
        population = adults_by_county(given, input_name, settings, geography)
    elif given.empty and acs is not None and raw_county_ages is not None and raw_county_ages.rows:
        given = raw_county_ages.frame()
        population = population_from_bureau(given, acs, geography)
    else:
        population = population_by_class(given, acs, settings, geography)
    undivided = geography.states.intersection(population.index)
    if raw_county_ages is not None and undivided:
        notes.append(
            f"State {listing(sorted(undivided))} is published without counties, because neither county_ages "
            f"nor class_population gives them for {geography.year}."
        )
    cells = population.melt(var_name="class", value_name="population", ignore_index=False).reset_index()
    cells = cells.assign(records=0.0, cases=0.0)
    if acs is not None:
        areas, classes = from_acs(acs, population, settings, geography)
    elif raw_persons is not None:
        sample = raw_persons.frame()
        if settings.source == "brfss":
            sample, notes = _of_selected_counties(sample, population, geography)
        sample = placed(sample, population, settings, geography)
        areas, classes = from_microdata(sample, population, settings, geography)
        if settings.source == "brfss":
            # The sampled counties together are no sample of their state.
            areas = areas[areas.index.isin(population.index)]
        tables = {"population": cells[["geoid", "class", "population"]], "persons": sample}
        cells = query("health/cells", tables).to_pandas()
    elif raw_class_rates is not None:
        areas = pd.DataFrame()
        classes = _given_rates(raw_class_rates, population.columns)

    # Every area has a row, in which the figures that its survey does not give are empty.
    persons = sums_at_every_level(population, settings, geography).sum(axis=1)
    figures = [name for name in DIRECT.names if name not in ("geoid", REPLICATES.name)]
    areas = areas.reindex(index=persons.index, columns=areas.columns.union(figures, sort=False))
    areas = areas.assign(
        name=given.groupby("geoid")["name"].first().reindex(persons.index).fillna(""),
        population=persons,
        is_one_cluster=areas.is_one_cluster.eq(True),
    )
    return Output(
        [
            areas.reset_index(names="geoid"),
            classes.reset_index(names="class"),
            cells.sort_values(list(CELLS.key)),
        ],
        notes,
    )
