"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from sae_platform.geography import state_of
from sae_platform.simulation import Nation

from .settings import HealthSettings, SamplerSettings

# Each class of age, with its middle and its share of people.
_AGES = {
    "0-9": (5, 12),
    "10-19": (15, 13),
    "20-29": (25, 13),
    "30-44": (37, 20),
    "45-59": (52, 19),
    "60-69": (65, 12),
    "70-79": (75, 7),
    "80+": (86, 4),
}
_CLASSES = pd.MultiIndex.from_product([["male", "female"], list(_AGES)], names=["sex", "age"]).to_frame(
    index=False
)
# A county of over this many persons is always sampled, and any other has this chance.
_CERTAIN_SIZE = 200_000
_CHANCE = 0.5
_PERSONS_PER_UNIT = 8
SETTINGS = HealthSettings(
    source="microdata",
    method="hierarchical",
    covariates=("poverty_rate",),
    hierarchical=SamplerSettings(varying="intercept", chains=2, draws=400, thin=3, min_effective_draws=100),
)


def _population(
    persons: pd.Series, poverty: pd.Series, random: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The persons, and those of them with a disability, each as (counties, classes)."""
    counties = len(persons)
    age, share = np.array([_AGES[name] for name in _CLASSES.age], dtype=float).T
    mix = share * np.exp(np.outer(random.normal(0, 0.006, counties), age - 40))
    people = random.multinomial(persons, mix / mix.sum(axis=1, keepdims=True))
    state, states = pd.factorize(state_of(persons.index))
    county_effect = (
        2.5 * (poverty.to_numpy() - 0.13)
        + random.normal(0, 0.05, len(states))[state]
        + 0.17 * random.standard_t(8, counties)
    )
    male_years_over_13 = np.where(_CLASSES.sex == "male", (age - 13).clip(0), 0)
    class_effect = -3.6 + 0.028 * age + 0.045 * (age - 65).clip(0) + 0.004 * male_years_over_13
    log_odds = county_effect[:, None] + class_effect + np.outer(random.normal(0, 0.001, counties), age - 55)
    return people, random.binomial(people, expit(log_odds))


def _sample(
    counties: pd.Index, people: np.ndarray, cases: np.ndarray, random: np.random.Generator
) -> pd.DataFrame:
    """A sample of counties, and of persons in each. A county is a stratum, which has two sampling units."""
    persons = people.sum(axis=1)
    chances = np.where(persons > _CERTAIN_SIZE, 1, _CHANCE)
    # A nation of few counties samples each more heavily, or their variance could not be told from zero.
    boost = np.clip(1000 / len(counties), 1, 8)
    samples = []
    for county in np.flatnonzero(random.random(len(counties)) < chances).tolist():
        units = int(boost * np.clip(persons[county] ** 0.5 / 25, 2, 100))
        size = min(_PERSONS_PER_UNIT * units, persons[county])
        # The cells are each class's persons with a disability, and then each class's persons without one.
        cell_sizes = np.concatenate([cases[county], people[county] - cases[county]])
        drawn = random.multivariate_hypergeometric(cell_sizes, size)
        cell = random.permutation(np.repeat(np.arange(drawn.size), drawn))
        sample = _CLASSES.iloc[cell % len(_CLASSES)].assign(
            geoid=counties[county],
            disability=(cell < len(_CLASSES)).astype(int),
            weight=round(persons[county] / size / chances[county]),
            stratum=counties[county],
            psu=np.arange(size) % 2,
        )
        samples.append(sample)
    return pd.concat(samples)


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. Counties differ in level, and a little by age."""
    random = nation.generator("health")
    totals = nation.totals
    poverty = totals.poor_persons / totals.persons
    people, cases = _population(totals.persons, poverty, random)
    _sample(totals.index, people, cases, random).to_csv(folder / "simulated_health_persons.csv", index=False)
    population = nation.counties.merge(_CLASSES, how="cross").assign(population=people.ravel())
    population.to_csv(folder / "simulated_class_population.csv", index=False)
    poverty.round(4).to_frame("poverty_rate").to_csv(folder / "simulated_health_covariates.csv")
    rates = cases.sum(axis=1) / people.sum(axis=1)
    return pd.DataFrame({"geoid": totals.index, "measure": "disability_rate", "value": rates})
