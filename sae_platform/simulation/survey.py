"""A household survey in the manner of the ACS.

Small counties are sampled at higher rates. Poor households answer the mail less often. One in three of the
rest is followed up, and stands for all three. Some never answer, and the weights are adjusted for them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import circulant

from .nation import KINDS, Nation

REPLICATES = 80
_FOLLOWED_UP = 1 / 3


@dataclass(frozen=True)
class Sample:
    """The selected households, in order of selection.

    ``frame`` has ``geoid``, ``persons``, ``children``, ``poor_children``, ``responded``, ``followup`` and
    ``weight``. A household that did not respond has weight 0.
    """

    frame: pd.DataFrame

    def with_replicates(self, rows: int = 100_000) -> Iterator[pd.DataFrame]:
        """The same, a run at a time, with successive-difference replicate weights ``rep1`` to ``rep80``."""
        signs = hadamard()[1:]  # the first row is constant, and would give no difference
        place = np.cumsum(self.frame.responded.to_numpy())
        names = [f"rep{number}" for number in range(1, REPLICATES + 1)]
        for start in range(0, len(self.frame), rows):
            run = self.frame.iloc[start : start + rows]
            at = place[start : start + rows]
            factors = 1 + (signs[at % len(signs)] - signs[(at + 1) % len(signs)]) / 2**1.5
            weights = (factors * run.weight.to_numpy()[:, None]).round(2)
            yield pd.concat([run, pd.DataFrame(weights, index=run.index, columns=names)], axis=1)


def hadamard() -> np.ndarray:
    """An 80 by 80 matrix of 1 and -1 with orthogonal rows, by Paley's construction from the prime 79."""
    prime = REPLICATES - 1
    residues = np.full(prime, -1)
    residues[np.arange(prime) ** 2 % prime] = 1
    matrix = np.ones((REPLICATES, REPLICATES), dtype=int)
    matrix[1:, 1:] = -circulant(residues)
    return matrix


def draw_sample(nation: Nation, draw: int = 0) -> Sample:
    """One of the samples that the design could give. The design is the same for every ``draw``."""
    design = nation.generator("design")
    generator = nation.generator(f"sample {draw}")
    sizes = nation.households.sum(axis=1)
    wanted = sizes**0.65 * design.lognormal(0, 0.2, len(sizes))
    selected = np.clip(np.rint(nation.sample_size * wanted / wanted.sum()), 2, sizes // 5 + 2).astype(int)
    mail_rate = design.beta(12, 7, len(sizes))
    kinds = [
        generator.permutation(np.repeat(np.arange(len(KINDS)), generator.multivariate_hypergeometric(row, n)))
        for row, n in zip(nation.households, selected, strict=True)
    ]
    county = np.repeat(np.arange(len(sizes)), selected)
    frame = KINDS.iloc[np.concatenate(kinds)].reset_index(drop=True)
    mailed = generator.random(len(frame)) < mail_rate[county] * np.where(frame.poor, 0.7, 1)
    followed = ~mailed & (generator.random(len(frame)) < _FOLLOWED_UP)
    responded = mailed | (followed & (generator.random(len(frame)) < 0.92))
    # Those who were reached in the follow-up stand for all of their county that did not answer the mail.
    left, reached = (np.bincount(county, mask, len(sizes)) for mask in (~mailed, followed & responded))
    weight = np.where(mailed, 1, (left / np.maximum(reached, 1))[county]) * responded
    weight *= (sizes / np.maximum(np.bincount(county, weight, len(sizes)), 1))[county]
    known = frame[["persons", "children"]].assign(poor_children=frame.children * frame.poor)
    households = known.astype("Int16").where(pd.Series(responded), axis=0)
    households.insert(0, "geoid", nation.counties.geoid.to_numpy()[county])
    return Sample(households.assign(responded=responded, followup=followed, weight=weight.round(2)))
