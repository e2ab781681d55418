"""The survey's medians, and the predictors beside them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import replicate_variance
from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.estimators.survey.medians import interpolated_median
from sae_platform.geography import Geography
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import FLAGS, STATE, amount

from .flags import MedianFlag
from .recent import recent_base
from .settings import COMBINED, SIZES, MedianIncomeSettings

# The two medians that are modelled.
RESPONSES = ["four", "combined"]


def _response_columns(name: str, families: str) -> list[Column]:
    return [
        amount(name, f"The survey's median for {families}", "dollars"),
        amount(f"{name}_variance", "Its sampling variance"),
        amount(f"{name}_base", "The base year's median", "dollars", optional=False),
        amount(f"{name}_base_variance", "Its sampling variance, or 0 for a census", optional=False),
        amount(f"{name}_earlier", "The median at the census before that", "dollars"),
    ]


DIRECT = Contract(
    "direct_estimates",
    "One row per state that is modelled.",
    ("geoid",),
    (
        STATE,
        *_response_columns("four", "families of four"),
        *_response_columns("combined", "families of three and five, weighted 3 to 1"),
        amount("growth", "Per capita income over that of the base year", optional=False),
        amount("earlier_growth", "The same from the census before to the base year"),
        FLAGS,
        Column("method", "text", "The model that the base is for"),
    ),
)
# With fewer families than this, Woodruff's variance is too unsteady to weight a median by.
_FEWEST_FAMILIES = 10


def _from_microdata(cells: pd.DataFrame, settings: MedianIncomeSettings) -> pd.DataFrame:
    """Each state's median by family size, with Woodruff's variance.

    That is the variance of the share of families below the median, over the squared density there.
    """
    rows = []
    for (state, size), classes in cells[cells["size"].isin(SIZES)].groupby(["geoid", "size"]):
        if classes.records.sum() < _FEWEST_FAMILIES:
            continue
        median = interpolated_median(classes.income.to_numpy(), classes.weight.to_numpy(), settings.top_class)
        weights = classes.filter(regex=r"^(weight|replicate_\d+)$")
        share, *replicates = weights[classes.income < median.cut].sum() / weights.sum()
        share_variance = replicate_variance([share], [replicates], multiplier=settings.replicate_multiplier)
        rows.append((state, size, median.estimate, share_variance[0] / median.density**2))
    kinds = {"geoid": str, "size": int, "median": float, "variance": float}
    return pd.DataFrame(rows, columns=list(kinds)).astype(kinds)


def _with_variances(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(variance=(rows.margin / MARGIN_FACTOR) ** 2)


def _require(is_present: pd.Series, what: str) -> None:
    if not is_present.all():
        raise InputError(
            f"State {listing(is_present.index[~is_present])} has no {what}. See sae inputs median_income."
        )


def _chosen_base(
    raw_base: Table, raw_recent: Table | None, raw_accounts: Table, settings: MedianIncomeSettings
) -> tuple[pd.DataFrame, str, list[str]]:
    """The base's medians and margins, the method that goes with that base, and notes that say so."""
    surveys = None if raw_recent is None else raw_recent.frame()
    if surveys is not None and len(surveys):
        years = listing(sorted(set(surveys.income_year)))
        note = (
            f"The base is the mean of the ACS of {years}, grown by per capita income. Its sampling error is "
            "allowed for, and is shared with the releases of nearby years."
        )
        return recent_base(surveys, raw_accounts.frame()), "recent", [note]
    base = raw_base.frame()
    notes = []
    if settings.wants_recent_base:
        notes.append(
            f"There is no table B19119 for any of the {settings.base_years} years before this one, so the "
            "paper's method, bivariate, is used. Its base may be stale."
        )
    elif settings.method == "recent":
        notes.append(
            f"The covariance method {settings.covariance_method} rests on a census, so the paper's method, "
            "bivariate, is used."
        )
    if base.is_survey.any():
        notes.append(
            f"There is no census base, so the ACS of {base.income_year.max()} stands in. Its sampling error "
            "is allowed for."
        )
    return base, "limited" if settings.method == "limited" else "bivariate", notes


@check(blocking=False)
def every_state_has_a_median(direct_estimates: Table) -> Iterator[str]:
    """The survey gives each state a median for families of four, with a variance."""
    rows = direct_estimates.frame()
    yield from rows.geoid[rows.four.isna()]


@check(blocking=True)
def medians_are_of_one_kind(direct_estimates: Table) -> Iterator[str]:
    """The typical state's median is within a third of its base grown by per capita income."""
    rows = direct_estimates.frame().dropna(subset="four")
    ratio = (rows.four / (rows.four_base * rows.growth)).median()
    if not 2 / 3 < ratio < 3 / 2:
        yield f"it is {ratio:.3g} times that; are both in dollars a year?"


@table_asset(DIRECT, checks=[medians_are_of_one_kind, every_state_has_a_median])
def direct_estimates(
    raw_base: Table,
    raw_accounts: Table,
    settings: MedianIncomeSettings,
    geography: Geography,
    raw_acs: Table | None = None,
    raw_families: Table | None = None,
    raw_recent: Table | None = None,
) -> Output:
    """Interpolates each median, with Woodruff's variance, or takes the published one with its margin."""
    if raw_families is not None:
        survey = _from_microdata(raw_families.frame(), settings)
    elif raw_acs is not None:
        survey = _with_variances(raw_acs.frame())
    base, method, notes = _chosen_base(raw_base, raw_recent, raw_accounts, settings)
    base = _with_variances(base)
    years = sorted(set(base.income_year))
    base_year = years[-1]
    listed = {*base.geoid[base.income_year == base_year], *survey.geoid} & geography.modelled
    states = pd.DataFrame({"geoid": sorted({*listed, *geography.states_without(listed)})}, dtype=str)
    responses = query(
        "median_income/responses",
        {"states": states, "survey": survey, "base": base, "accounts": raw_accounts},
        year=geography.year,
        base_year=base_year,
        earlier_year=years[-2] if len(years) > 1 else None,
        weight_of_three=COMBINED[3],
        weight_of_five=COMBINED[5],
    )
    rows = responses.to_pandas().set_index("geoid")
    _require((rows.four_base > 0) & (rows.combined_base > 0), f"base medians for {base_year}")
    _require(rows.growth < np.inf, f"per capita income for {base_year} and {geography.year}")

    has_median = rows[RESPONSES].notna()
    for name in RESPONSES:
        is_usable = has_median[name] & (rows[f"{name}_variance"] > 0)
        rows.loc[~is_usable, [name, f"{name}_variance"]] = np.nan
    rows["flags"] = raise_flags(
        {
            MedianFlag.NO_MEDIAN: ~has_median.four,
            MedianFlag.NO_COMBINED_MEDIAN: ~has_median.combined,
            MedianFlag.SINGULAR_COVARIANCE: (has_median & rows[RESPONSES].isna()).any(axis=1),
            MedianFlag.SURVEY_BASE: np.full(len(rows), method != "recent" and base.is_survey.any()),
        }
    )
    return Output([rows.reset_index().assign(method=method)], notes, {"base year": str(base_year)})
