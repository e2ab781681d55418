"""Counties and their households.

Households are drawn one county at a time as counts of each kind, which is the same as drawing them one by
one and lets a nation of a hundred million fit in memory. No model that the platform fits is used: poverty
is a chance per household, logistic in causes of which some are heavy-tailed and none is observed exactly.
"""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from sae_platform.errors import InputError
from sae_platform.geography import NATION_STATES, STATES, state_of

YEAR = 2024
COUNTIES = 3143
HOUSEHOLDS_PER_COUNTY = 320
# Every kind of household. ``children`` are those aged 5 to 17.
KINDS = pd.MultiIndex.from_product(
    [range(1, 5), range(6), (False, True)], names=["others", "children", "poor"]
).to_frame(index=False)
KINDS["persons"] = KINDS.others + KINDS.children

_OTHERS = np.array([0.30, 0.45, 0.17, 0.08])
_CHILDREN_IF_ANY = np.array([0.47, 0.35, 0.125, 0.04, 0.015])


@dataclass(frozen=True)
class Nation:
    """The counties, and their households now and at the last census.

    Attributes
    ----------
    counties : ``geoid`` and ``name``
    households, census_households : (counties, kinds) counts, with kinds as in ``KINDS``
    sample_size : about how many households the survey selects
    """

    counties: pd.DataFrame
    households: np.ndarray
    census_households: np.ndarray
    sample_size: int
    seed: int
    year: int = YEAR

    def generator(self, purpose: str) -> np.random.Generator:
        """Random numbers for one purpose, which do not change when another purpose is added."""
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    @cached_property
    def totals(self) -> pd.DataFrame:
        """Each county's true ``persons``, ``poor_persons``, ``children`` and ``poor_children``."""
        return tally(self.households).set_index(self.counties.geoid)


def tally(households: np.ndarray) -> pd.DataFrame:
    """The people in (counties, kinds) counts of households."""
    columns = {name: KINDS[name] for name in ("persons", "children")}
    columns |= {f"poor_{name}": values * KINDS.poor for name, values in columns.items()}
    return pd.DataFrame({name: households @ values.to_numpy() for name, values in columns.items()})


def _counties(count: int, generator: np.random.Generator) -> pd.DataFrame:
    """A small nation has fewer states, so that each has several counties."""
    states = sorted(NATION_STATES)[: max(1, count // 15)]
    shares = generator.dirichlet(np.full(len(states), 2.0))
    sizes = 1 + generator.multinomial(count - len(states), shares)
    while sizes.max() > 999:
        sizes[[sizes.argmax(), sizes.argmin()]] += (-1, 1)
    rows = [
        (f"{state}{number:03d}", f"Simulated County {STATES[state][0]}-{number}")
        for state, size in zip(states, sizes, strict=True)
        for number in range(1, size + 1)
    ]
    return pd.DataFrame(rows, columns=["geoid", "name"])


def _households(
    sizes: np.ndarray, families: np.ndarray, hardship: np.ndarray, generator: np.random.Generator
) -> np.ndarray:
    children = KINDS.children.to_numpy()
    poor = KINDS.poor.to_numpy()
    with_children = families[:, None] * _CHILDREN_IF_ANY[np.maximum(children - 1, 0)]
    chances = _OTHERS[KINDS.others - 1] * np.where(children > 0, with_children, 1 - families[:, None])
    risk = expit(hardship[:, None] + 0.28 * children - 0.25 * (KINDS.others.to_numpy() - 2))
    chances = chances * np.where(poor, risk, 1 - risk)
    return generator.multinomial(sizes, chances / chances.sum(axis=1, keepdims=True))


def draw_nation(counties: int = COUNTIES, households: int | None = None, seed: int = 1) -> Nation:
    """A nation whose counties run from a few hundred households to a few million."""
    if not 20 <= counties <= 40_000:
        raise InputError(f"A simulated nation has from 20 to 40,000 counties, not {counties:,}.")
    households = HOUSEHOLDS_PER_COUNTY * counties if households is None else households
    if households < 30 * counties:
        raise InputError(f"Sample at least 30 households per county: {30 * counties:,}, not {households:,}.")
    generator = np.random.default_rng(seed)
    areas = _counties(counties, generator)
    state = pd.factorize(state_of(areas.geoid))[0]
    rank = generator.normal(size=counties).clip(-3.5, 3.5)
    sizes = np.exp(9.25 + 1.35 * rank + 0.09 * (rank**2 - 1))
    families = expit(logit(0.23) + generator.normal(0, 0.2, counties))
    lasting = (-2.1 - 0.08 * rank + generator.normal(0, 0.25, state.max() + 1)[state]) + generator.normal(
        0, 0.42, counties
    )

    def shock() -> np.ndarray:
        return 0.13 * generator.standard_t(5, counties)

    earlier = sizes * np.exp(generator.normal(-0.1, 0.12, counties))
    return Nation(
        areas,
        _households(np.ceil(sizes).astype(int), families, lasting + shock(), generator),
        _households(np.ceil(earlier).astype(int), families, lasting - 0.15 + shock(), generator),
        households,
        seed,
    )
