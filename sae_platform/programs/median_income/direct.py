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
from sae_platform.warehouse import Contract, Table
from sae_platform.warehouse.contracts import FLAGS, STATE, amount

from .flags import MedianFlag
from .settings import COMBINED, SIZES, MedianIncomeSettings

RESPONSES = {"four": "families of four", "combined": "families of three and five, weighted 3 to 1"}
DIRECT = Contract(
    "direct_estimates",
    "One row per state that is modelled.",
    ("geoid",),
    (
        STATE,
        *(
            column
            for name, who in RESPONSES.items()
            for column in (
                amount(name, f"The survey's median for {who}", "dollars"),
                amount(f"{name}_variance", "Its sampling variance"),
                amount(f"{name}_base", "The base year's median", "dollars", optional=False),
                amount(f"{name}_base_variance", "Its sampling variance, or 0 for a census", optional=False),
                amount(f"{name}_earlier", "The median at the census before that", "dollars"),
            )
        ),
        amount("growth", "Per capita income over that of the base year", optional=False),
        amount("earlier_growth", "The same from the census before to the base year"),
        FLAGS,
    ),
)
# With fewer families than this, Woodruff's variance is too unsteady to weight a median by.
_FEWEST_FAMILIES = 10


def _from_microdata(cells: pd.DataFrame, settings: MedianIncomeSettings) -> pd.DataFrame:
    rows = []
    for (state, size), own in cells[cells["size"].isin(SIZES)].groupby(["geoid", "size"]):
        median = interpolated_median(own.income.to_numpy(), own.weight.to_numpy(), settings.top_class)
        weights = own.filter(regex=r"^(weight|replicate_\d+)$")
        shares = (weights[own.income < median.cut].sum() / weights.sum()).to_numpy()
        variance = replicate_variance(shares[:1], [shares[1:]], multiplier=settings.replicate_multiplier)[0]
        if own.records.sum() >= _FEWEST_FAMILIES:
            rows.append((state, size, median.estimate, variance / median.density**2))
    return pd.DataFrame(rows, columns=["geoid", "size", "median", "variance"])


def _with_variances(published: Table) -> pd.DataFrame:
    return published.frame().assign(variance=lambda rows: (rows.margin / MARGIN_FACTOR) ** 2)


def _responses(rows: pd.DataFrame, column: str, states: pd.Index, power: int = 1) -> pd.DataFrame:
    wide = (
        rows.pivot(index="geoid", columns="size", values=column)
        .reindex(index=states, columns=SIZES)
        .astype(float)
    )
    return pd.DataFrame(
        {"four": wide[4], "combined": sum(share**power * wide[size] for size, share in COMBINED.items())}
    )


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
) -> Output:
    """Interpolates each median, with Woodruff's variance, or takes the published one with its margin."""
    if raw_families is not None:
        survey = _from_microdata(raw_families.frame(), settings)
    elif raw_acs is not None:
        survey = _with_variances(raw_acs)
    base, year = _with_variances(raw_base), geography.year
    then, before = [*sorted(set(base.income_year), reverse=True), None][:2]
    listed = {*base.geoid[base.income_year == then], *survey.geoid} & geography.modelled
    states = pd.Index(sorted({*listed, *geography.states_without(listed)}), name="geoid")
    income = raw_accounts.frame().pivot(index="geoid", columns="income_year", values="per_capita_income")
    income = income.reindex(index=states, columns=list({year, then, before or 0}))
    medians, variances = _responses(survey, "median", states), _responses(survey, "variance", states, 2)
    usable = medians.notna() & (variances > 0)
    frame = pd.concat(
        [
            medians.where(usable),
            variances.where(usable).add_suffix("_variance"),
            _responses(base[base.income_year == then], "median", states).add_suffix("_base"),
            _responses(base[base.income_year == then], "variance", states, 2)
            .fillna(0)
            .add_suffix("_base_variance"),
            _responses(base[base.income_year == before], "median", states).add_suffix("_earlier"),
        ],
        axis=1,
    ).assign(growth=income[year] / income[then], earlier_growth=income[then] / income[before or 0])
    needed = {
        f"base medians for {then}": (frame.four_base > 0) & (frame.combined_base > 0),
        f"per capita income for {then} and {year}": np.isfinite(frame.growth),
    }
    for what, present in needed.items():
        if not present.all():
            raise InputError(
                f"State {listing(states[~present])} has no {what}. See sae inputs median_income."
            )
    frame["flags"] = raise_flags(
        {
            MedianFlag.NO_MEDIAN: medians.four.isna(),
            MedianFlag.NO_COMBINED_MEDIAN: medians.combined.isna(),
            MedianFlag.SINGULAR_COVARIANCE: (medians.notna() & ~usable).any(axis=1),
            MedianFlag.SURVEY_BASE: np.full(len(states), base.is_survey.any()),
        }
    )
    return Output([frame.reset_index()], figures={"base year": str(then)})
