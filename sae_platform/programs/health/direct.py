"""The survey's rates for classes and for areas."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import published_sum, replicate_variance
from sae_platform.geography import NATION, NATION_STATES, Geography, regions_of
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import GEOID, NAME, amount, fraction

from .classes import matched, parts_of
from .raw import CLASS
from .settings import HealthSettings

# The relative variance that rounding can give replicate weights.
_ROUNDING = 0.02**2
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
        *(
            amount(name, what, optional=False)
            for name, what in {
                "population": "Its persons",
                "records": "Those sampled",
                "cases": "Those of them with the outcome",
            }.items()
        ),
    ),
    confidential=True,
)


def samples_of(rows: pd.DataFrame, first: str) -> pd.DataFrame:
    """The full sample's column, and then each replicate's."""
    return (
        rows[[first, *rows.filter(regex=r"^replicate_").columns]]
        .rename(columns={first: "rate"})
        .astype(float)
    )


def _upward(rows: pd.DataFrame, settings: HealthSettings, geography: Geography) -> pd.DataFrame:
    """Sums of rows that are indexed by county or state, for every area that holds any."""
    state = rows.index.str[:2]
    states = rows.groupby(state).sum()
    nation = states[states.index.isin(NATION_STATES)].sum().to_frame(NATION).T
    regions = states.groupby(states.index.map(regions_of(settings.regions))).sum()
    return pd.concat(
        [rows[rows.index != state].groupby(level=0).sum(), states, regions, *[nation] * geography.has_nation]
    )


def _population(
    own: pd.DataFrame, acs: pd.DataFrame | None, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """(areas, classes) for the smallest areas. With the ACS, counties share out their state's persons."""
    own = own[own.geoid.astype(str).str[:2].isin(geography.modelled)]
    if both := sorted(set(own.geoid) & {code[:2] for code in own.geoid if len(code) == 5}):
        raise InputError(
            f"The input class_population has both counties and a row for their state {listing(both)}. Keep "
            "one kind."
        )
    wide = own.pivot(index="geoid", columns="class", values="population").fillna(0).astype(float)
    counts = wide.index[wide.index.astype(str).str.len() == 5].astype(str).str[:2].value_counts()
    if short := sorted(state for state, count in counts.items() if count < geography.fewest_counties(state)):
        raise InputError(
            f"The input class_population lacks some county of state {listing(short)}. It needs all, sampled "
            "or not."
        )
    if acs is not None:
        states = acs.pivot(index="geoid", columns="class", values="persons")
        if len(wide):
            wide = (
                wide.T.groupby(matched(wide.columns, states.columns, settings.classes, "class_population"))
                .sum()
                .T
            )
            wide, state = wide.reindex(columns=states.columns, fill_value=0), wide.index.str[:2]
            ratio = states.sum(axis=1).reindex(state).to_numpy() / wide.sum(axis=1).groupby(state).transform(
                "sum"
            )
            by_class = wide.groupby(state).sum() / states.reindex(state.unique())
            if len(wrong := by_class.index[~((by_class > 0.75) & (by_class < 1.33)).all(axis=1)]):
                raise InputError(
                    "The input class_population is far from the ACS in some class of sex and age in state "
                    f"{listing(wrong)}."
                )
            states = pd.concat([wide.mul(ratio, axis=0), states[~states.index.isin(state)]]).sort_index()
        wide = states
    if (lacking := geography.states_without(wide.index)) or wide.empty:
        raise InputError(
            f"There is no population by class for state {listing(lacking or sorted(geography.states))}. See "
            "geography.states."
        )
    if len(empty := wide.index[wide.sum(axis=1) == 0]):
        raise InputError(f"The input class_population has nobody in {listing(empty)}. Remove the area.")
    return wide.loc[:, wide.any()]


def _class_rates(
    cases: pd.DataFrame, persons: pd.DataFrame, known: pd.Index, settings: HealthSettings
) -> pd.DataFrame:
    """Both are (classes, samples). A class that a replicate leaves empty keeps its full-sample rate."""
    cases, persons, parts = (
        cases.reindex(known).fillna(0),
        persons.reindex(known).fillna(0),
        parts_of(known, settings.class_columns),
    )
    rates = pd.DataFrame(np.nan, known, cases.columns)
    for width in range(parts.shape[1], -1, -1):
        key = [parts[name] for name in parts.columns[:width]] or np.zeros(len(parts))
        wider = cases.groupby(key).transform("sum") / persons.groupby(key).transform("sum").where(
            lambda total: total > 0
        )
        rates = rates.where(rates.rate.notna(), wider.where(wider.notna(), wider.rate, axis=0), axis=0)
    return rates.assign(is_widened=persons.rate == 0)


def _from_acs(
    rows: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A state's persons are controlled totals, so all of its rate's error is that of the cases."""
    wide = rows.pivot(index="geoid", columns="class")
    total = published_sum(wide.cases, wide.margin)
    sums = _upward(
        pd.DataFrame(
            {"cases": total.estimate, "variance": total.variance, "persons": wide.persons.sum(axis=1)}
        ),
        settings,
        geography,
    )
    areas = pd.DataFrame({"rate": sums.cases / sums.persons, "variance": sums.variance / sums.persons**2})
    return areas, _class_rates(
        wide.cases.sum().to_frame("rate"), wide.persons.sum().to_frame("rate"), population.columns, settings
    )


def _from_microdata(
    cells: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> tuple[pd.DataFrame, pd.DataFrame]:
    weights = samples_of(cells, "weight")
    cases = weights.mul(cells.outcome, axis=0)
    classes = _class_rates(
        cases.groupby(cells["class"]).sum(),
        weights.groupby(cells["class"]).sum(),
        population.columns,
        settings,
    )
    rates = classes[weights.columns]

    def summed(rows: pd.DataFrame) -> pd.DataFrame:
        return _upward(rows.set_axis(cells.geoid), settings, geography)

    def variance(samples: pd.DataFrame) -> np.ndarray:
        filled = samples.where(samples.notna(), samples.rate, axis=0)
        return replicate_variance(filled.rate, filled.iloc[:, 1:], multiplier=settings.replicate_multiplier)

    persons, sizes = (
        summed(weights).where(lambda total: total > 0),
        summed(cells[["records", "weight", "squares"]]),
    )
    direct, people = summed(cases) / persons, _upward(population, settings, geography).loc[persons.index]
    expected = summed(weights * rates.loc[cells["class"]].to_numpy()) / persons
    woodruff = direct - expected + (people @ rates).div(people.sum(axis=1), axis=0)
    # Replicates move the weights of one cluster, but all alike.
    factors = persons.div(persons.rate, axis=0)
    spread = summed(weights.pow(2).div(weights.rate, axis=0)).div(persons.rate, axis=0) - factors**2
    columns = {
        "is_one_cluster": (factors.var(axis=1) > _ROUNDING) & (spread.max(axis=1) < _ROUNDING),
        "records": sizes.records,
        "effective_size": sizes.weight**2 / sizes.squares,
        "variance": variance(direct),
    }
    columns |= {"woodruff": woodruff.rate, "woodruff_variance": variance(woodruff)}
    return pd.concat(
        [direct.assign(rate=direct.rate.clip(0, 1)), pd.DataFrame(columns, direct.index)], axis=1
    ), classes


def _placed(
    cells: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """The sample on the population's areas and classes."""
    cells = cells[cells.geoid.str[:2].isin(geography.modelled)]
    area = cells.geoid.where(
        cells.geoid.isin(population.index) | ~cells.geoid.str[:2].isin(population.index), cells.geoid.str[:2]
    )
    known = {*population.index, *([] if settings.method == "hierarchical" else population.index.str[:2])}
    if strays := sorted(set(area) - known) or cells.empty:
        raise InputError(
            f"The input persons has a sample in {listing(strays if len(cells) else ['no modelled state'])}, "
            "and class_population has no such area."
        )
    names = matched(pd.Index(cells["class"].unique()), population.columns, settings.class_columns, "persons")
    return cells.assign(geoid=area, **{"class": cells["class"].map(names)})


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
    raw_persons: Table | None = None,
    raw_class_rates: Table | None = None,
) -> Output:
    """Estimates each class's rate over all areas, and each area's own rate with its variance."""
    own = raw_population.frame()
    acs = None if raw_acs is None else raw_acs.frame().loc[lambda rows: rows.geoid.isin(geography.modelled)]
    population = _population(own, acs, settings, geography)
    cells = (
        population.rename_axis(index="geoid", columns="class")
        .stack()
        .to_frame("population")
        .assign(records=0.0, cases=0.0)
    )
    if acs is not None:
        areas, classes = _from_acs(acs, population, settings, geography)
    elif raw_persons is not None:
        sample = _placed(raw_persons.frame(), population, settings, geography)
        areas, classes = _from_microdata(sample, population, settings, geography)
        counts = (
            sample[["records"]]
            .assign(cases=sample.records * sample.outcome)
            .groupby([sample.geoid, sample["class"]])
            .sum()
        )
        cells[["records", "cases"]] = counts.reindex(cells.index, fill_value=0)
    elif raw_class_rates is not None:
        areas, classes = (
            pd.DataFrame(),
            raw_class_rates.frame().set_index("class").reindex(population.columns).assign(is_widened=False),
        )
        if len(lacking := classes.index[classes.rate.isna()]):
            raise InputError(
                f"The input class_rates has no rate for the class {listing(lacking)}, which has people."
            )
    people = _upward(population, settings, geography).sum(axis=1)
    frame = areas.reindex(
        index=people.index, columns=list(dict.fromkeys([*DIRECT.names[1:-1], *areas.columns]))
    )
    frame = frame.assign(
        is_one_cluster=frame.is_one_cluster.eq(True),
        population=people,
        name=own.groupby("geoid").name.first().reindex(people.index).fillna(""),
    )
    return Output(
        [
            frame.rename_axis("geoid").reset_index(),
            classes.rename_axis("class").reset_index(),
            cells.reset_index(),
        ]
    )
