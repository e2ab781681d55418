"""From person records to each state's monthly figures, with their errors and autocorrelations."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators.time_series.autocorrelations import LAGS
from sae_platform.orchestration import Output, own_input, table_asset
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import labor_persons
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount

from .measures import EMPLOYMENT, RATE, SERIES
from .raw import AREA, LAG, MEASURE, MONTH, SURVEY
from .settings import LaborSettings

RECORDS = own_input(
    "persons",
    "the survey's person records, each with its state, year, month, weight and labor force status",
    "labor_persons",
    any_year=True,
)
PERSONS = Contract(
    "raw_persons",
    "One row per person and month in the sample. Confidential.",
    ("row",),
    (
        Column("row", "integer", "The row of the input file"),
        AREA,
        MONTH,
        Column("status", "text", "The person's status", pattern="employed|unemployed|inactive"),
        amount("weight", "The persons that the record stands for in its month", optional=False),
        Column("stratum", "text", "Its stratum; empty if none is given"),
        Column("cluster", "text", "Its cluster; empty if none is given"),
    ),
    confidential=True,
)
FIGURES = Contract("direct_survey", SURVEY.description, SURVEY.key, SURVEY.columns)
PANEL = Contract(
    "direct_autocorrelations",
    "One row per series and lag, if some clusters are in the sample more than once.",
    ("measure", "lag"),
    (
        MEASURE,
        LAG,
        Column("autocorrelation", "number", "Of the sampling error, from the clusters that return"),
    ),
    may_be_empty=True,
)
_STATE_MONTH = ["geoid", "period"]
_UNIT = ["geoid", "stratum", "cluster"]


def _reads_persons(settings: LaborSettings) -> bool:
    return settings.source == "persons"


@table_asset(PERSONS, inputs=[RECORDS], when=_reads_persons)
def raw_persons(persons: Location, year: int, settings: LaborSettings) -> Output:
    """Reads the records up to the end of the year."""
    extract = labor_persons.read(persons, settings.persons.layout())
    rows = extract.frame[extract.frame.year <= year]
    if not (rows.year == year).any():
        raise InputError(f"{persons} has no record of {year}.")
    absent = [
        status for status in ("employed", "unemployed", "inactive") if not (rows.status == status).any()
    ]
    if absent:
        raise InputError(
            f"{persons} has no record with a code of labor.persons.{absent[0]}. Look at that setting. The "
            "errors need all persons of working age, in the labor force or not."
        )
    rows = rows.assign(
        period=rows.year.astype(str) + "-" + rows.month.astype(str).str.zfill(2),
        weight=rows.weight * settings.persons.weight_factor,
    )
    return Output([rows[PERSONS.names]], extract.notes)


def _linearised(persons: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each state and month's sums and figures, and what each record adds to the errors of its two series.

    Weights are taken to be controlled to the population, so employment is a share times a known total.
    """
    is_active = persons.status != "inactive"
    parts = persons[_STATE_MONTH].assign(
        population=persons.weight,
        employment=persons.weight * (persons.status == "employed"),
        unemployment=persons.weight * (persons.status == "unemployed"),
        force=persons.weight * is_active,
        active_records=is_active,
    )
    groups = parts.groupby(_STATE_MONTH)
    whole = groups.transform("sum")
    errors = {
        RATE: (parts.unemployment - parts.force * whole.unemployment / whole.force) / whole.force,
        EMPLOYMENT: parts.employment - parts.population * whole.employment / whole.population,
    }
    sums = groups.sum()
    sums[RATE] = sums.unemployment / sums.force
    return sums, persons[[*_UNIT, "period"]].assign(**errors)


def _cluster_errors(errors: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """Each cluster's term in each month, whose squares add up to the variance; and how many stand alone.

    Clusters are taken as drawn with replacement. One that is alone in its stratum is not centred.
    """
    clusters = errors.groupby([*_UNIT, "period"], as_index=False)[SERIES].sum()
    strata = clusters.groupby([*_STATE_MONTH, "stratum"])
    count = strata[RATE].transform("size")
    centres = strata[SERIES].transform("mean").mul(count > 1, axis=0)
    stretch = np.sqrt(count / (count - 1).clip(lower=1))
    clusters[SERIES] = (clusters[SERIES] - centres).mul(stretch, axis=0)
    return clusters, int((count == 1).sum())


def _panel_autocorrelations(clusters: pd.DataFrame) -> pd.DataFrame:
    """The rows of ``direct_autocorrelations``, over all states. Each state's errors count alike."""
    rows = clusters.assign(
        month=pd.PeriodIndex(clusters.period, freq="M").astype("int64"), unit=clusters.groupby(_UNIT).ngroup()
    )
    if not rows.unit.duplicated().any():
        return PANEL.empty()
    variances = (rows[SERIES] ** 2).groupby([rows.geoid, rows.month]).sum()
    typical = variances.groupby("geoid").mean()
    rows[SERIES] = rows[SERIES] / np.sqrt(typical.loc[rows.geoid].to_numpy())
    terms = rows.set_index(["unit", "month"])[SERIES]
    state_months = variances.index
    found = []
    for lag in range(1, LAGS + 1):
        later = terms.reindex(pd.MultiIndex.from_arrays([rows.unit, rows.month + lag]))
        pairs = state_months.isin([(state, month + lag) for state, month in state_months]).sum()
        products = np.nansum(terms.to_numpy() * later.to_numpy(), axis=0)
        found.append(
            pd.DataFrame({"measure": SERIES, "lag": lag, "autocorrelation": products / max(pairs, 1)})
        )
    return pd.concat(found)


@table_asset(FIGURES, PANEL, when=_reads_persons)
def direct_survey(raw_persons: Table, settings: LaborSettings) -> Output:
    """Adds the records up by state and month, with linearised standard errors."""
    persons = raw_persons.frame()
    chosen = settings.persons
    notes = []
    if not chosen.cluster:
        persons["cluster"] = persons.row
        notes.append(
            "The survey's standard errors are those of persons drawn one by one, since labor.persons.cluster "
            "names no column."
        )
    sums, errors = _linearised(persons)
    clusters, alone = _cluster_errors(errors)
    if alone:
        notes.append(
            f"In {alone:,} case(s) a stratum has one cluster in a month. It is set against its state."
        )
    se = (clusters[SERIES] ** 2).groupby([clusters.geoid, clusters.period]).sum() ** 0.5
    figures = sums[SERIES].join(se.add_suffix("_se"))

    # A figure from a handful of records says too much about them, and one from a single cluster has no error.
    is_usable = (sums.active_records >= chosen.fewest_records) & (se[EMPLOYMENT] > 1e-9 * sums.population)
    is_usable &= sums[EMPLOYMENT] > 0
    if not is_usable.all():
        months = [f"{state} in {period}" for state, period in sums.index[~is_usable]]
        notes.append(
            f"{len(months):,} month(s) count as missing, having under {chosen.fewest_records} records in the "
            f"labor force or no standard error: {listing(months)}."
        )
    if not is_usable.any():
        raise InputError(f"No month of the records is usable. {notes[-1]}")
    population = sums.population.groupby("period").sum()
    notes.append(f"The weights add up to {population.iloc[-1]:,.0f} persons in {population.index[-1]}.")
    clusters = clusters.merge(sums.index[is_usable].to_frame(index=False))
    panel = _panel_autocorrelations(clusters) if chosen.cluster else PANEL.empty()
    rows = figures[is_usable].reset_index().melt(_STATE_MONTH, var_name="item")
    return Output([rows, panel], notes, {"records": len(persons)})
