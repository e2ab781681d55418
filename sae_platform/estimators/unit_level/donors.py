"""Completing a roster: a type for each unknown unit, and a donor (Zanutto and Zaslavsky, section 3.1)."""

import numpy as np

from sae_platform.estimators.arguments import Index
from sae_platform.estimators.survey.follow_up import Units

NO_DONOR = -1


def deal_types(units: Units, imputed: Index, random: np.random.Generator) -> Index:
    """(units,) every unit's type, once each block's imputed types are dealt to its unknown units at random.

    ``imputed`` is (blocks, types) whole numbers, which add up in each block to its unknown units.
    """
    unknown = np.flatnonzero(units.unknown)
    shuffled_within_blocks = unknown[np.lexsort([random.random(len(unknown)), units.block[unknown]])]
    type_of_cell = np.tile(np.arange(units.type_count), len(imputed))
    kind = units.kind.copy()
    kind[shuffled_within_blocks] = np.repeat(type_of_cell, imputed.ravel())
    return kind


def draw_donors(units: Units, kind: Index, random: np.random.Generator) -> Index:
    """(units,) the place of an observed unit of each one's ``kind``, drawn at random.

    The donor is from the unit's block if that has one, or else from its area, or else from the district.
    """
    observed = np.flatnonzero(~units.unknown)
    donor = np.full(len(kind), NO_DONOR)
    whole_district = np.zeros_like(units.block)
    # A donor from a smaller place replaces the one from a larger place.
    for place in (whole_district, units.unit_area, units.block):
        cell = place * units.type_count + kind
        candidates = observed[np.argsort(cell[observed], kind="stable")]
        start = np.searchsorted(cell[candidates], cell, "left")
        end = np.searchsorted(cell[candidates], cell, "right")
        has_candidate = end > start
        donor[has_candidate] = candidates[random.integers(start[has_candidate], end[has_candidate])]
    return donor
