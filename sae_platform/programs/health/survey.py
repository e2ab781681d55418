"""The survey's rates for classes and for areas, from the ACS's table or from microdata.

A table of samples has the full sample's figure in its first column, ``rate``, and then each replicate's.
"""

from functools import partial

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import published_sum
from sae_platform.geography import Geography, state_of
from sae_platform.steps.survey.replicates import replicate_estimate

from .areas import sums_at_every_level
from .classes import matched, widened
from .settings import HealthSettings

# The relative variance that rounding can give replicate weights.
_ROUNDING = 0.02**2


def samples_of(rows: pd.DataFrame, full_sample: str) -> pd.DataFrame:
    """A table of samples, from the column that ``full_sample`` names and the columns of replicates."""
    samples = rows[[full_sample, *rows.filter(regex=r"^replicate_").columns]]
    return samples.rename(columns={full_sample: "rate"}).astype(float)


def _filled(samples: pd.DataFrame) -> pd.DataFrame:
    """The same samples, in which a replicate that has no figure takes the full sample's."""
    return pd.DataFrame(np.where(samples.isna(), samples[["rate"]], samples), samples.index, samples.columns)


def _class_rates(
    cases: pd.DataFrame, persons: pd.DataFrame, classes: pd.Index, settings: HealthSettings
) -> pd.DataFrame:
    """Each class's rate in each sample, from tables of samples that are indexed by class.

    A class with no sample is widened, by dropping its last column, until it has one.
    """
    cases = cases.reindex(classes).fillna(0)
    persons = persons.reindex(classes).fillna(0)
    rates = pd.DataFrame(np.nan, classes, cases.columns)
    for kept in range(len(settings.class_columns), -1, -1):
        wider = widened(classes, kept)
        wider_persons = persons.groupby(wider).transform("sum")
        wider_rates = cases.groupby(wider).transform("sum") / wider_persons.where(wider_persons > 0)
        rates = rates.fillna(_filled(wider_rates))
    return rates.assign(is_widened=persons.rate == 0)


def from_acs(
    rows: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas' rates with their variances, and the classes' rates, from the rows of ``raw_acs``.

    A state's persons are controlled totals, so all of its rate's error is that of the cases.
    """
    cases = rows.pivot(index="geoid", columns="class", values="cases")
    persons = rows.pivot(index="geoid", columns="class", values="persons")
    total = published_sum(cases, rows.pivot(index="geoid", columns="class", values="margin"))
    states = pd.DataFrame(
        {"cases": total.estimate, "variance": total.variance, "persons": persons.sum(axis=1)}
    )
    sums = sums_at_every_level(states, settings, geography)
    areas = pd.DataFrame({"rate": sums.cases / sums.persons, "variance": sums.variance / sums.persons**2})
    classes = _class_rates(
        cases.sum().to_frame("rate"), persons.sum().to_frame("rate"), population.columns, settings
    )
    return areas, classes


def _is_one_cluster(persons: pd.DataFrame, squares: pd.DataFrame) -> pd.Series:
    """Which areas' weights are moved by the replicates, but all alike, as those of a single cluster are.

    Both are tables of samples by area: the sums of the weights w, and of w**2 over the full sample's w.
    """
    mean_factor = persons.div(persons.rate, axis=0)
    variance_within_area = squares.div(persons.rate, axis=0) - mean_factor**2
    return (mean_factor.var(axis=1) > _ROUNDING) & (variance_within_area.max(axis=1) < _ROUNDING)


def from_microdata(
    sample: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The areas' direct and Woodruff rates with their variances, and the classes' rates.

    ``sample`` is as :func:`placed` leaves it, and ``population`` is (areas, classes).
    """
    sample = sample.set_index("geoid")
    weights = samples_of(sample, "weight")
    cases = weights.mul(sample.outcome, axis=0)
    classes = _class_rates(
        cases.groupby(sample["class"]).sum(),
        weights.groupby(sample["class"]).sum(),
        population.columns,
        settings,
    )
    class_rates = classes[weights.columns]

    summed = partial(sums_at_every_level, settings=settings, geography=geography)
    persons = summed(weights).where(lambda total: total > 0)
    direct = summed(cases) / persons
    # Woodruff corrects the direct rate by the gap between the synthetic rates of the area and of its sample.
    people = summed(population).loc[persons.index]
    synthetic_of_area = (people @ class_rates).div(people.sum(axis=1), axis=0)
    synthetic_of_sample = summed(weights * class_rates.loc[sample["class"]].to_numpy()) / persons
    woodruff = direct - synthetic_of_sample + synthetic_of_area
    sizes = summed(sample[["records", "weight", "squares"]])
    columns = {
        "rate": direct.rate.clip(0, 1),
        "variance": replicate_estimate(_filled(direct), settings.replicate_multiplier).variance,
        "records": sizes.records,
        "effective_size": sizes.weight**2 / sizes.squares,
        "is_one_cluster": _is_one_cluster(persons, summed(weights.pow(2).div(weights.rate, axis=0))),
        "woodruff": woodruff.rate,
        "woodruff_variance": replicate_estimate(_filled(woodruff), settings.replicate_multiplier).variance,
    }
    return pd.concat([pd.DataFrame(columns), direct.drop(columns="rate")], axis=1), classes


def placed(
    sample: pd.DataFrame, population: pd.DataFrame, settings: HealthSettings, geography: Geography
) -> pd.DataFrame:
    """The modelled states' rows of ``raw_persons``, on the areas and classes of the population."""
    sample = sample[state_of(sample.geoid).isin(geography.modelled)]
    states = state_of(sample.geoid)
    # Where the population has a state as a whole, the counties' samples go to that state.
    areas = sample.geoid.mask(states.isin(population.index), states)
    known = set(population.index)
    if settings.method != "hierarchical":
        # The other methods can use a record whose county is not given, in its state's rate.
        known.update(state_of(population.index))
    name, population_name = "persons", "class_population"
    if settings.source == "brfss":
        name, population_name = "brfss", "the population"
    strays = ["no modelled state"] if sample.empty else sorted(set(areas) - known)
    if strays:
        raise InputError(
            f"The input {name} has a sample in {listing(strays)}, and {population_name} has no such area."
        )
    names = matched(pd.Index(sample["class"].unique()), population.columns, settings.class_columns, name)
    return sample.assign(geoid=areas, **{"class": sample["class"].map(names)})
