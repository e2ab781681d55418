"""Survey records of any kind, added up into cells as they are read, so that they never fill the memory."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.survey.half_samples import MULTIPLIER, half_sample_factors
from sae_platform.geography import Level
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.extract import Extract, notes_of

from .households import WEIGHT, replicate_columns
from .records import labels

# How a column's cells become a key. It is given the column's name as the file spells it.
Key = Callable[[Cells, str], np.ndarray]


def label(cells: Cells, column: str) -> np.ndarray:
    """A key that is the cell's own text."""
    found = labels(cells, column)
    cells.refuse(found == "", column, "is missing. Impute it first.")
    return found


def _with_half_samples(cells: pd.DataFrame, where: Location, multiplier: float) -> pd.DataFrame:
    units = cells.groupby("design_stratum").psu.nunique()
    if len(lone := units.index[units < 2]):
        raise InputError(f"In {where}, stratum {listing(lone)} has only one psu. Join it to a like stratum.")
    factors = half_sample_factors(
        *(pd.factorize(cells[name], sort=True)[0] for name in ("design_stratum", "psu"))
    )
    weights = cells.weight.to_numpy()[:, None] * (1 + (factors - 1) * np.sqrt(MULTIPLIER / multiplier))
    names = [f"replicate_{number + 1}" for number in range(factors.shape[1])]
    return pd.concat(
        [cells.drop(columns=["design_stratum", "psu"]), pd.DataFrame(weights, cells.index, names)], axis=1
    )


def read(
    where: Location, year: int, keys: Mapping[str, Key], levels: Sequence[Level], multiplier: float
) -> Extract:
    """One row per ``geoid`` and keys, with ``records``, ``weight``, ``squares`` and ``replicate_1`` on.

    ``squares`` is the sum of squared weights. A file with ``psu`` in place of replicate weights gets balanced
    half-samples, scaled to the same ``multiplier``.
    """
    needs = {name: Need(name, name.replace("_", "[_ ]")) for name in keys}
    reader = open_table(where, [AREA, WEIGHT, *needs.values()], confidential=True)
    area, weight, replicates = AreaColumns.of(reader), str(reader.find(WEIGHT)), replicate_columns(reader)
    spelt = {name: str(reader.find(need)) for name, need in needs.items()}
    design = [] if len(replicates) > 1 else [name for name in ("stratum", "psu") if name in reader.header]
    if len(replicates) < 2 and "psu" not in design:
        raise InputError(
            f"{where} gives no way to estimate variances. It needs the columns rep1, rep2, ...; or psu, "
            "with any stratum. Where records were drawn one by one, psu is the record's number."
        )
    dated = ["year"] * ("year" in reader.header)
    key = ["geoid", *keys, *["design_stratum", "psu"] * bool(design)]
    parts, others = [], 0
    for cells in reader.runs([*area.names, *spelt.values(), *design, *dated], [weight, *replicates]):
        columns = {"geoid": area.geoids_at(cells, levels)} | {
            name: keys[name](cells, spelt[name]) for name in keys
        }
        if design:
            columns["design_stratum"] = (
                label(cells, "stratum") if "stratum" in design else np.full(len(cells), "1")
            )
            columns["psu"] = label(cells, "psu")
        columns |= {"records": np.ones(len(cells), dtype=int), "weight": cells.counts(weight)}
        columns["squares"] = columns["weight"] ** 2
        for number, name in enumerate(replicates * (not design), 1):
            columns[f"replicate_{number}"] = cells.numbers(name)
            cells.refuse(np.isnan(columns[f"replicate_{number}"]), name, "is missing.")
        cells.refuse(np.isnan(columns["weight"]), weight, "is missing.")
        wanted = (cells.codes("year", 4) == str(year) if dated else True) & (columns["weight"] > 0)
        others += int((~wanted).sum())
        parts.append(pd.DataFrame(columns)[wanted].groupby(key, as_index=False).sum())
    frame = pd.concat(parts).groupby(key, as_index=False).sum()
    if frame.empty:
        raise InputError(f"{where} has no record with a weight for {year}.")
    if design:
        frame = _with_half_samples(frame, where, multiplier).groupby(key[:-2]).sum().copy().reset_index()
    left = [f"{where}: {others:,} record(s) have no weight, or are for other years."] * bool(others)
    return Extract(frame, [*notes_of(reader, 0), *left])
