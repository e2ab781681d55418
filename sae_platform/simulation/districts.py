"""Census districts like those of Zanutto and Zaslavsky's table 1, a row per housing unit.

Race drifts along the street and clusters in blocks, and a block is mostly houses or mostly flats. Whether
a household responds depends on traits that are never recorded, and on its block and tenure together, which
no fitted model allows for.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit, logit


class Profile(NamedTuple):
    """A district's size, and the rough shares of its units."""

    blocks: int
    units: int
    black: float
    hispanic: float
    renter: float
    vacant: float
    response: float


TABLE_1 = (
    Profile(4_907, 112_966, 0.153, 0.065, 0.321, 0.060, 0.726),
    Profile(15_470, 169_321, 0.321, 0.011, 0.331, 0.111, 0.653),
    Profile(8_167, 149_567, 0.015, 0.074, 0.411, 0.107, 0.567),
)
_BLOCKS_PER_AREA = 50


def _with_share(share: float, score: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Logistic chances, shifted to give a share."""
    noisy = score + random.logistic(size=len(score))
    return np.asarray(noisy > np.quantile(noisy, 1 - share))


def draw_district(profile: Profile, random: np.random.Generator) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every unit with its true characteristics, and every block with its covariates."""
    count = profile.blocks

    def field(smooth: float, rough: float) -> np.ndarray:
        return smooth * scipy.signal.lfilter(
            [np.sqrt(1 - 0.98**2)], [1, -0.98], random.normal(size=count)
        ) + random.normal(0, rough, count)

    weight = random.lognormal(0, 1, count)
    block = np.repeat(np.arange(count), 1 + random.multinomial(profile.units - count, weight / weight.sum()))
    wealth = field(1, 0.5)
    trait = random.normal(size=len(block))
    flats = random.random(count) < expit(logit(0.12) + field(1, 0) + 0.5 * np.log(weight))
    black = _with_share(profile.black, (field(2.2, 1.5) - wealth)[block], random)
    hispanic = ~black & _with_share(profile.hispanic / (1 - profile.black), field(1.2, 0.8)[block], random)
    minority = black | hispanic
    renter = _with_share(
        profile.renter,
        (3 * flats - 0.5 * wealth + field(0, 0.5))[block] + 0.5 * minority + 0.5 * trait,
        random,
    )
    room = (
        field(0.3, 0.3)[block]
        + 0.4 * minority
        - 0.7 * flats[block]
        - 0.3 * trait
        + random.logistic(size=len(block))
    )
    vacant = _with_share(profile.vacant, (field(0.6, 0.6) - 0.3 * wealth + 0.4 * flats)[block], random)
    keen = field(0.3, 0.4)[block] + (field(0.4, 0.4)[block] - 0.7) * renter - 0.5 * minority - 0.5 * trait
    units = pd.DataFrame(
        {
            "area": block // _BLOCKS_PER_AREA + 1,
            "block": block + 1,
            "responded": _with_share(profile.response, keen - 3.5 * vacant, random),
            "vacant": vacant,
            "size": np.array(["small", "medium", "large"])[
                np.digitize(room, np.quantile(room, [0.55, 0.88]))
            ],
            "race": np.select([black, hispanic], ["black", "hispanic"], "other"),
            "tenure": np.where(renter, "renter", "owner"),
        }
    )
    units.loc[vacant, ["size", "race", "tenure"]] = ""
    covariates = {
        "block": np.arange(count) + 1,
        "apartments": np.where(flats, random.beta(8, 2, count), random.beta(1, 15, count)).round(3),
        "home_value": np.exp(12 + 0.4 * wealth + random.normal(0, 0.15, count)).round(-2),
        "rent": np.exp(6.8 + 0.25 * wealth + random.normal(0, 0.15, count)).round(),
    }
    return units, pd.DataFrame(covariates)
