"""The autocorrelations of the survey's sampling error: stated, or estimated, and tested either way."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.estimators.time_series.autocorrelations import LAGS, chance_of_fit, from_series, possible
from sae_platform.estimators.time_series.monthly import autoregression, rotation_autocorrelations
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.simulation.rotation import PERSISTENCE
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import fraction

from .measures import SERIES
from .ratios import is_pooled, ratios_of, why_not_pooled
from .raw import LAG, MEASURE
from .settings import LaborSettings

if TYPE_CHECKING:
    from sae_platform.estimators.time_series.signal_noise import Noise

_SOURCES = {
    "given": "are those of the settings",
    "assumed": "are assumed for a 4-8-4 rotation, and were not measured",
    "design": "are assumed from labor.design",
    "panel": "were estimated from the clusters that return to the sample",
    "series": "were estimated from all states' series",
}
AUTOCORRELATIONS = Contract(
    "smoothed_autocorrelations",
    "One row per series and lag.",
    ("measure", "lag"),
    (
        MEASURE,
        LAG,
        Column("used", "number", "The sampling error's autocorrelation that the model uses"),
        Column("source", "text", "Where that comes from", pattern="|".join(_SOURCES)),
        Column("estimated", "number", "The one that all states' series suggest", optional=True),
        fraction("p_value", "Of the test that the series could have those that are used"),
    ),
)
# A fault must be both beyond chance and large enough to matter.
_LEAST_CHANCE = 0.01
_WIDEST_GAP = 0.2


def _with_autocorrelations(autocorrelations: tuple[float, ...]) -> Noise:
    # statsmodels takes a second to load, which no other program should pay.
    from sae_platform.estimators.time_series.signal_noise import Noise

    return Noise.of(autoregression(autocorrelations).tolist(), ())


def _stated(settings: LaborSettings, measure: str, source: str) -> Noise:
    """The sampling error that the settings describe."""
    from sae_platform.estimators.time_series.signal_noise import Noise

    model = settings.model_of(measure)
    if source == "design":
        pattern = "1" if settings.design == "independent" else settings.design
        return _with_autocorrelations(rotation_autocorrelations(*PERSISTENCE[measure], pattern))
    if model.ar or model.ma:
        return Noise.of(model.ar, model.ma)
    return _with_autocorrelations(model.autocorrelations)


def noises_of(smoothed_autocorrelations: Table, settings: LaborSettings) -> dict[str, Noise]:
    """Each series' sampling error. A stated one may reach beyond the lags that the table shows."""
    noises = {}
    for measure, rows in smoothed_autocorrelations.frame().sort_values("lag").groupby("measure"):
        source = rows.source.iloc[0]
        if source in ("panel", "series"):
            noises[str(measure)] = _with_autocorrelations(tuple(rows.used))
        else:
            noises[str(measure)] = _stated(settings, str(measure), source)
    return noises


def _source(settings: LaborSettings, measure: str, *, has_panel: bool, pooled: bool) -> str:
    if settings.model_of(measure).states_its_error:
        return "given"
    if settings.design == "auto":
        return "panel" if has_panel else "series" if pooled else "assumed"
    if settings.design == "panel" and not has_panel:
        raise InputError(
            "labor.design is panel, but no cluster is in the sample twice. It needs person records, and "
            "labor.persons.cluster must name a column whose codes last from month to month."
        )
    return settings.design if settings.design in ("panel", "series") else "design"


def _series_rows(
    survey: pd.DataFrame, measure: str, source: str, from_panel: pd.Series, settings: LaborSettings
) -> pd.DataFrame:
    rows = pd.DataFrame({"measure": measure, "lag": range(1, LAGS + 1), "source": source})
    rows[["estimated", "p_value"]] = np.nan
    if source == "panel":
        rows["used"] = possible(from_panel.to_numpy(dtype=float))
        noise = _with_autocorrelations(tuple(rows.used))
    elif source != "series":
        noise = _stated(settings, measure, source)
        rows["used"] = noise.autocorrelations(LAGS + 1)[1:]
    if why_not_pooled(survey, measure):
        return rows
    panel = ratios_of(survey, None, measure, settings).panel
    estimate = from_series(panel)
    rows["estimated"] = estimate.autocorrelations
    if source == "series":
        return rows.assign(used=rows.estimated)
    return rows.assign(
        p_value=chance_of_fit(panel.with_noise(noise.autocorrelations(panel.months)), estimate)
    )


@check(blocking=False)
def autocorrelations_fit_the_survey(smoothed_autocorrelations: Table) -> Iterator[str]:
    """The states' series do not contradict the autocorrelations. If they do, set labor.design to series."""
    rows = smoothed_autocorrelations.frame()
    if (rows.source == "series").all():
        raise NothingToTest("they were estimated from those series")
    if rows.p_value.isna().all():
        raise NothingToTest("the survey has too few states or months to estimate them")
    rows["gap"] = (rows.used - rows.estimated).abs()
    rejected = rows[(rows.p_value < _LEAST_CHANCE) & (rows.gap > _WIDEST_GAP)]
    for row in rejected.sort_values("gap").groupby("measure").tail(1).to_dict("records"):
        yield (
            f"{row['measure']} is given {row['used']:.2f} at lag {row['lag']}, where the series show "
            f"{row['estimated']:.2f}, so its estimates and errors are in doubt"
        )


@table_asset(AUTOCORRELATIONS, checks=[autocorrelations_fit_the_survey])
def smoothed_autocorrelations(
    direct_estimates: Table, settings: LaborSettings, direct_autocorrelations: Table | None = None
) -> Output:
    """Chooses each series' autocorrelations, and sets beside them those that all states' series suggest."""
    survey = direct_estimates.frame()
    panel = pd.DataFrame(columns=SERIES)
    if direct_autocorrelations is not None and direct_autocorrelations.rows:
        panel = direct_autocorrelations.frame().pivot(
            index="lag", columns="measure", values="autocorrelation"
        )
    pooled = is_pooled(survey, settings)
    tables = []
    notes = []
    for measure in SERIES:
        source = _source(settings, measure, has_panel=not panel.empty, pooled=pooled)
        reason = why_not_pooled(survey, measure)
        if reason and pooled:
            raise InputError(
                f"The states cannot be fitted together: {reason}. A state's own model needs 36 months."
            )
        if reason and source == "series":
            raise InputError(f"labor.design is series, but {reason}. Name the survey's rotation pattern.")
        rows = _series_rows(survey, measure, source, panel[measure], settings)
        used = rows.set_index("lag").used.round(2) + 0
        notes.append(
            f"The autocorrelations of the sampling error in {measure} {_SOURCES[source]}: {used[1]:.2f} "
            f"after a month, and {used[12]:.2f} after a year."
        )
        tables.append(rows)
    return Output([pd.concat(tables)], notes)
