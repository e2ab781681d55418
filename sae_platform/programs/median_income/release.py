"""The published table, and what its reader is told."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.estimators.survey.medians import family_share
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, copied, made_from
from sae_platform.orchestration.step import direct_picture
from sae_platform.releases import Wording, estimates_contract
from sae_platform.steps.flags import meanings
from sae_platform.steps.intervals import with_interval
from sae_platform.steps.release import assemble
from sae_platform.warehouse import Table
from sae_platform.warehouse.store import Store

from .flags import MedianFlag
from .settings import MedianIncomeSettings

RELEASE = estimates_contract()
WORDING = Wording(
    title="Median family income",
    measures={
        "median_income_4": "The median income of families of four, in the year's dollars",
        "median_income_*": "That figure, scaled to a family of this size by the statutory schedule",
        "eligibility_limit_*": "By default 60% of the figure for a family of this size",
    },
    methods={
        "recent": "A blend of the survey and a regression on the last few surveys, kept within the survey's "
        "margin of error",
        "bivariate": "A blend of the survey and a regression, which also draws on families of three and five",
        "limited": "A blend of the survey and a regression, kept within one standard error of the survey",
        "schedule": "A fixed multiple of the figure for families of four",
    },
    flags=meanings(*MedianFlag),
    cautions=(
        "These are indirect estimates. They assume that medians grow with per capita income alike in all "
        "states.",
        "Only the figure for families of four is estimated. The other sizes are fixed multiples of it, and "
        "their errors are too: they are not the medians of such families.",
    ),
    headline="median_income_4",
    between_years="Releases share the sampling errors of their base years, so a state's errors in nearby "
    "years are alike. Taken as independent, they make this test miss some real changes.",
)


@check(blocking=True)
def larger_families_have_higher_limits(release: Table) -> Iterator[str]:
    """Within a state each figure is positive, and rises with the size of the family."""
    rows = release.frame()
    rows[["kind", "size"]] = rows.measure.str.rsplit("_", n=1, expand=True)
    rows = rows.astype({"size": int}).sort_values("size")
    rises = rows.groupby(["geoid", "kind"]).estimate.diff().fillna(rows.estimate)
    yield from sorted(set(rows.geoid[rises <= 0]))


def _lineage(settings: MedianIncomeSettings) -> Lineage:
    """What the step below makes each column from."""
    return combined(
        made_from(["geoid", "level", "name"], model_estimates=["geoid"]),
        copied("model_estimates", "estimate", "flags"),
        made_from(["se"], model_estimates=["mse"]),
        made_from(["lower", "upper"], model_estimates=["estimate", "mse"]),
        made_from(["direct"], direct_estimates=["four"]),
        made_from(["direct_se"], direct_estimates=["four_variance"]),
        made_from(["method"], direct_estimates=["method"]),
    )


@table_asset(
    RELEASE,
    checks=[larger_families_have_higher_limits],
    pictures=[direct_picture(WORDING.headline)],
    lineage=_lineage,
)
def release(
    model_estimates: Table, direct_estimates: Table, settings: MedianIncomeSettings, geography: Geography
) -> Output:
    """Rounds the median for four to dollars, and scales that to each size of family and to its limit."""
    model = model_estimates.frame()
    survey = direct_estimates.frame()
    parts = []
    for size in range(1, settings.largest_family + 1):
        for kind, share in {"median_income": 1, "eligibility_limit": settings.eligibility_share}.items():
            factor = share * family_share(size)
            part = model.assign(
                measure=f"{kind}_{size}",
                estimate=(model.estimate.round() * factor).round(),
                se=np.sqrt(model.mse) * factor,
                method="schedule",
            )
            if kind == "median_income" and size == 4:
                part = part.assign(
                    direct=survey.four, direct_se=np.sqrt(survey.four_variance), method=survey.method
                )
            parts.append(part)
    frame = assemble(RELEASE, with_interval(pd.concat(parts)), geography)
    return Output([frame], figures={"states": frame.geoid.nunique()})


def base_figures(store: Store) -> pd.DataFrame:
    """The base medians, at a constant multiple of per capita income."""
    rows = store.table("direct_estimates").by_area()
    return (rows.four_base * rows.growth).to_frame("median_income_4")
