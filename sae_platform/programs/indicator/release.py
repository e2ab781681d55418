"""An indicator's published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.step import Step, direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.table import finish, join_flags
from sae_platform.sources.agencies.acs import period_label
from sae_platform.steps.area_level import publishing
from sae_platform.steps.area_level.diagnostics import precision_picture
from sae_platform.steps.area_level.tables import this_year
from sae_platform.steps.area_level.validation import held_out_figures
from sae_platform.steps.flags import merge_flags
from sae_platform.warehouse import Column, Table
from sae_platform.warehouse.contracts import amount

from .settings import IndicatorSettings

RELEASE = estimates_contract(
    amount("universe", "The rate's denominator, if there is one"),
    Column("parent", "text", "The area that it lies in", optional=True),
    codes="The area's code; for a larger area of your own, its level and its code, such as province-North",
)


def _measures(name: str, settings: IndicatorSettings) -> tuple[str, str]:
    return (f"{name}_count", f"{name}_rate") if settings.is_proportion else (f"{name}_total", f"{name}_mean")


def wording(name: str, settings: IndicatorSettings) -> Wording:
    """The release's terms, in the user's own formulas."""
    count, rate = _measures(name, settings)
    meanings = {
        count: f"An estimate of {settings.numerator or f'({settings.rate}) * ({settings.denominator})'}",
        rate: f"An estimate of {settings.rate or f'({settings.numerator}) / ({settings.denominator})'}",
    }
    overlap = [
        "Each figure describes several years, so overlapping periods do not measure one year's change."
    ]
    return Wording(
        title=settings.title or name,
        measures=meanings | publishing.MEASURES,
        methods=publishing.METHODS | {"given": "The control total, as in the input"},
        flags=publishing.FLAGS
        | {"some_counties": "The figure covers only the counties that are in the input"},
        cautions=(*publishing.CAUTIONS, *overlap * (settings.period_years > 1)),
        headline=rate,
    )


def _survey(areas: pd.DataFrame, modelled_variance: pd.Series, rows: pd.DataFrame) -> pd.DataFrame:
    """A larger area has a direct figure if all its parts do. Their samples are taken as independent.

    Where a part's own variance is unknown, the sum takes the model's. A sample with no case adds none if
    the model has no variance for it either.
    """
    own = areas.assign(variance=areas.rate_variance * areas.universe**2)
    parts = [own]
    variance = own.variance.fillna(modelled_variance)
    variance = variance.mask(variance.isna() & (own.numerator == 0), 0)
    sums = own[["numerator", "universe"]].assign(variance=variance).mask(own.universe == 0, 0, axis=0)
    while (parent := rows.parent.reindex(sums.index)).notna().any():
        sums = sums.groupby(parent).sum(skipna=False)
        parts.append(
            sums.assign(rate=sums.numerator / sums.universe, rate_variance=sums.variance / sums.universe**2)
        )
    return pd.concat(parts).reindex(rows.index)


def _partial(areas: pd.Index, parents: pd.Series, geography: Geography) -> list[str]:
    """The states that lack some counties, and the nation above them. Tracts have no list to go by."""
    found = areas[areas.str.len() >= 5].str[:5].unique().str[:2].value_counts()
    short = [state for state, count in found.items() if count < geography.county_count(state)]
    return [*short, *parents.reindex(short).dropna()]


@check(blocking=False)
def states_have_all_their_counties(release: Table) -> Iterator[str]:
    """No state's row is the sum of only some of its counties."""
    rows = release.frame()
    yield from rows.geoid[rows["flags"].str.contains("some_counties") & (rows.level == "state")].unique()


def step(name: str, settings: IndicatorSettings) -> Step:
    """The last step of an indicator."""
    count, rate = _measures(name, settings)

    def release(
        benchmarked_estimates: Table,
        model_estimates: Table,
        model_coverage: Table,
        smoothed_variances: Table,
        direct_areas: Table,
        direct_names: Table,
        settings: IndicatorSettings,
        geography: Geography,
    ) -> Output:
        """Publishes each estimate beside its error, the survey's own figure and every caution."""
        rows, model = benchmarked_estimates.by_area().join(direct_names.by_area()), model_estimates.by_area()
        survey = _survey(this_year(direct_areas).query("is_published"), model.direct_variance, rows)
        smallest = rows.index.isin(model.index)
        is_given = rows.is_control & ~rows["flags"].str.contains("partly_modelled")
        larger = np.where(is_given, "direct" if settings.controls == "direct" else "given", "sum")
        partial = _partial(rows.index[smallest], rows.parent, geography) if settings.has_fips_codes else []
        rows = rows.assign(
            year=geography.year,
            period=period_label(geography.year, settings.period_years),
            method=model.method.reindex(rows.index).where(smallest, larger),
            flags=join_flags(
                merge_flags(rows.index, this_year(smoothed_variances), model, rows),
                some_counties=rows.index.isin(partial),
                no_sample=smallest & survey.numerator.isna(),
                zero_estimate=smallest & (survey.numerator == 0) & (settings.bounds[0] == 0),
            ),
        )
        frame = publishing.measures(rows, survey, settings, count, rate, rate_of="estimate")[RELEASE.names]
        if not settings.denominator:
            frame = frame[frame.measure != count].assign(universe=np.nan)
        figures = {
            "areas": int(smallest.sum()),
            "median_cv": float((np.sqrt(rows.mse) / rows.estimate.abs())[smallest].median()),
        }
        return Output(
            [finish(frame, simulated=geography.is_simulated)],
            figures=figures | held_out_figures(model_coverage),
        )

    return table_asset(
        RELEASE,
        checks=[publishing.figures_are_possible, states_have_all_their_counties],
        pictures=[direct_picture(rate), precision_picture],
    )(release)
