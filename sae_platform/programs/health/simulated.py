"""The program's inputs for the simulated nation."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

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
_SAMPLED_COUNTIES, _PERSONS_PER_UNIT = 0.5, 8
SETTINGS = HealthSettings(
    source="microdata",
    method="hierarchical",
    covariates=("poverty_rate",),
    hierarchical=SamplerSettings(varying="intercept", chains=2, draws=400, thin=3, min_effective_draws=100),
)


def write(nation: Nation, folder: Path) -> pd.DataFrame:
    """Write every input, and return the truth. Counties differ in level, and a little by age."""
    random, totals = nation.generator("health"), nation.totals
    classes = pd.MultiIndex.from_product([["male", "female"], list(_AGES)], names=["sex", "age"]).to_frame(
        index=False
    )
    age, share = np.array([_AGES[name] for name in classes.age], dtype=float).T
    mix = share * np.exp(np.outer(random.normal(0, 0.006, len(totals)), age - 40))
    people = random.multinomial(totals.persons, mix / mix.sum(axis=1, keepdims=True))
    poverty, state = (totals.poor_persons / totals.persons).to_numpy(), pd.factorize(totals.index.str[:2])[0]
    level = (
        2.5 * (poverty - 0.13)
        + random.normal(0, 0.05, state.max() + 1)[state]
        + 0.17 * random.standard_t(8, len(totals))
    )
    curve = (
        -3.6
        + 0.028 * age
        + 0.045 * (age - 65).clip(0)
        + 0.004 * (classes.sex == "male").to_numpy() * (age - 13).clip(0)
    )
    cases = random.binomial(
        people, expit(level[:, None] + curve + np.outer(random.normal(0, 0.001, len(totals)), age - 55))
    )
    sampled = np.flatnonzero((random.random(len(totals)) < _SAMPLED_COUNTIES) | (totals.persons > 200_000))
    # A nation of few counties samples each more heavily, or their variance could not be told from zero.
    parts, boost = [], np.clip(1000 / len(totals), 1, 8)
    for county in sampled:
        size = _PERSONS_PER_UNIT * int(boost * np.clip(totals.persons.iloc[county] ** 0.5 / 25, 2, 100))
        drawn = random.multivariate_hypergeometric(
            np.r_[cases[county], people[county] - cases[county]], min(size, people[county].sum())
        )
        cell = random.permutation(np.repeat(np.arange(drawn.size), drawn))
        weight = (
            people[county].sum()
            / cell.size
            / (1 if totals.persons.iloc[county] > 200_000 else _SAMPLED_COUNTIES)
        )
        parts.append(
            np.column_stack(
                [
                    np.full(cell.size, county),
                    cell,
                    np.arange(cell.size) % 2,
                    np.full(cell.size, round(weight)),
                ]
            )
        )
    county, cell, unit, weight = np.vstack(parts).T
    about = {"geoid": totals.index[county], "disability": (cell < len(classes)).astype(int), "weight": weight}
    persons = classes.iloc[cell % len(classes)].assign(**about, stratum=totals.index[county], psu=unit)
    persons.to_csv(folder / "simulated_health_persons.csv", index=False)
    nation.counties.merge(classes, how="cross").assign(population=people.ravel()).to_csv(
        folder / "simulated_class_population.csv", index=False
    )
    pd.DataFrame({"poverty_rate": poverty.round(4)}, totals.index).to_csv(
        folder / "simulated_health_covariates.csv"
    )
    return pd.DataFrame(
        {"geoid": totals.index, "measure": "disability_rate", "value": cases.sum(axis=1) / people.sum(axis=1)}
    )
