"""Survey records of any kind, added up into cells as they are read, so that they never fill the memory."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.survey.half_samples import MULTIPLIER, half_sample_factors
from sae_platform.geography import Level
from sae_platform.sources.areas import AREA, AreaColumns
from sae_platform.sources.decoder import Cells, Location, Need, open_table
from sae_platform.sources.extract import Extract

from .answers import label
from .survey_design import WEIGHT, SurveyDesign

__all__ = ["Key", "label", "read", "with_half_samples"]

# How a column's cells become a key, as ``label`` does. It is given the column's name as the file spells it.
Key = Callable[[Cells, str], np.ndarray]

# The design's stratum has a name of its own, since one of the caller's keys may be called stratum.
_SAMPLING_UNIT = ["design_stratum", "psu"]


def read(
    where: Location, year: int, keys: Mapping[str, Key], levels: Sequence[Level], multiplier: float
) -> Extract:
    """Add up a file's weighted records by area and by the values of some keys.

    Parameters
    ----------
    where : the file, with a weight and with either replicate weights or ``psu`` and any ``stratum``
    year : the year whose records are kept, if the file has a column ``year``
    keys : the columns that classify a record, each with the function that reads it
    levels : the kinds of area that records may be for
    multiplier : a variance is this times the mean squared gap between the replicates and the estimate.
        A file with ``psu`` gets balanced half-samples that are scaled to it

    Returns
    -------
    One row per ``geoid`` and keys, with the number of ``records``, the sum of their ``weight``, the sum of
    the weights' ``squares``, and the sums of ``replicate_1`` onward.
    """
    needs = {name: Need(name, name.replace("_", "[_ ]")) for name in keys}
    reader = open_table(where, [AREA, WEIGHT, *needs.values()], confidential=True)
    area = AreaColumns.of(reader)
    design = SurveyDesign.of(reader, where, fallback="psu")
    key_columns = {name: str(reader.find(need)) for name, need in needs.items()}

    text = [*area.names, *key_columns.values(), *design.text_columns]
    has_year = "year" in reader.header
    if has_year:
        text.append("year")
    cell_key = ["geoid", *keys]
    has_psu = design.variances_from == "psu"
    summed_by = [*cell_key, *_SAMPLING_UNIT] if has_psu else cell_key

    partial_sums = []
    records_left_out = 0
    for cells in reader.runs(text, design.numeric_columns):
        columns = {"geoid": area.geoids_at(cells, levels)}
        for name, read_key in keys.items():
            columns[name] = read_key(cells, key_columns[name])
        columns.update(_design_columns(cells, design))
        is_wanted = columns["weight"] > 0
        if has_year:
            is_wanted &= cells.codes("year", 4) == str(year)
        records_left_out += int((~is_wanted).sum())
        partial_sums.append(pd.DataFrame(columns)[is_wanted].groupby(summed_by, as_index=False).sum())

    sums = pd.concat(partial_sums).groupby(summed_by, as_index=False).sum()
    if sums.empty:
        raise InputError(f"{where} has no record with a weight for {year}.")
    if has_psu:
        sums = with_half_samples(sums, where, multiplier).groupby(cell_key).sum()
        # The copy gathers the many columns of replicates, without which pandas warns of a slow insertion.
        sums = sums.copy().reset_index()
    notes = list(reader.notes)
    if records_left_out:
        notes.append(f"{where}: {records_left_out:,} record(s) have no weight, or are for other years.")
    return Extract(sums, notes)


def _design_columns(cells: Cells, design: SurveyDesign) -> dict[str, np.ndarray]:
    """Each record's sampling unit, if it has one, and what the record adds to its cell's sums."""
    columns = {}
    strata = design.strata(cells)
    if strata:
        columns["design_stratum"] = strata["stratum"]
        columns["psu"] = strata["psu"]
    weights = design.weights(cells)
    columns["records"] = np.ones(len(cells), dtype=int)
    columns["weight"] = weights.pop("weight")
    columns["squares"] = columns["weight"] ** 2
    return columns | weights


def with_half_samples(sums: pd.DataFrame, where: Location, multiplier: float) -> pd.DataFrame:
    """Sums by cell and sampling unit, with replicate weights in place of the units' codes."""
    units_in_stratum = sums.groupby("design_stratum").psu.nunique()
    lone_strata = units_in_stratum.index[units_in_stratum < 2]
    if len(lone_strata):
        raise InputError(
            f"In {where}, stratum {listing(lone_strata)} has only one psu. Join it to a like stratum."
        )
    stratum_numbers, _ = pd.factorize(sums.design_stratum, sort=True)
    unit_numbers, _ = pd.factorize(sums.psu, sort=True)
    factors = half_sample_factors(stratum_numbers, unit_numbers)
    # Stretching each factor's distance from 1 gives the same variance under the caller's multiplier.
    factors = 1 + (factors - 1) * np.sqrt(MULTIPLIER / multiplier)
    names = [f"replicate_{number + 1}" for number in range(factors.shape[1])]
    replicates = pd.DataFrame(sums.weight.to_numpy()[:, None] * factors, index=sums.index, columns=names)
    return pd.concat([sums.drop(columns=_SAMPLING_UNIT), replicates], axis=1)
