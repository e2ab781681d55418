"""The bivariate model, and the older one that it replaced."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, NothingToTest
from sae_platform.estimators.area_level.grown_base import (
    MedianFit,
    bivariate_medians,
    held_near,
    limited_medians,
)
from sae_platform.estimators.area_level.multivariate import JointMethod
from sae_platform.estimators.survey.direct import MARGIN_FACTOR
from sae_platform.estimators.survey.medians import census_covariance, projected
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, STATE, amount

from .direct import RESPONSES
from .flags import MedianFlag
from .settings import MedianIncomeSettings

# The model covariance, A, that Working Paper 21 prints for the 1980 census. Only its shape is used.
PAPERS_COVARIANCE = np.array([[0.308, 0.263], [0.263, 0.286]]) * 1e6
# A state is flagged past this many standard deviations, as one in a hundred is by chance.
_FAR = 2.58
# The fewest states with two censuses from which the census's model covariance is estimated.
_FEWEST_STATES = 10
# How each value of the setting covariance_method is fitted.
_FITTED_BY: dict[str, JointMethod] = {"reml": "reml", "ml": "ml", "multiple": "ml", "projected": "known"}
ESTIMATES = Contract(
    "model_estimates",
    "One row per state: its median for families of four.",
    ("geoid",),
    (
        STATE,
        amount("estimate", "The model's figure", "dollars", optional=False),
        amount("mse", "Its mean squared error, counting the estimation of A", optional=False),
        amount("naive_mse", "The same as if A were known, as the paper takes it", optional=False),
        Column("synthetic", "number", "The regression's figure", "dollars"),
        Column("residual", "number", "The survey's gap from that, in standard deviations", optional=True),
        FLAGS,
    ),
)
FIT = Contract(
    "model_fits",
    "One row per coefficient and entry of A.",
    ("term",),
    (
        Column("term", "text", "The response and predictor, or the entry"),
        Column("value", "number", "Its estimate"),
        amount("se", "A coefficient's standard error"),
        Column("converged", "boolean", "Whether the search for A ended at a peak"),
    ),
)


def _responses(rows: pd.DataFrame, suffix: str = "") -> np.ndarray:
    """One kind of figure, such as ``_base``, for both responses. Its shape is (states, 2)."""
    return rows[[name + suffix for name in RESPONSES]].to_numpy(dtype=float)


def _census_covariance(rows: pd.DataFrame, settings: MedianIncomeSettings) -> tuple[np.ndarray, str]:
    """The model covariance at the last census, and where it comes from."""
    if settings.census_covariance:
        four, combined, between = settings.census_covariance
        return np.array([[four, between], [between, combined]]), "the setting census_covariance"
    in_both = rows.dropna(subset=["four_earlier", "combined_earlier", "earlier_growth"])
    if len(in_both) >= _FEWEST_STATES:
        covariance = census_covariance(
            _responses(in_both, "_base"), _responses(in_both, "_earlier"), in_both.earlier_growth.to_numpy()
        )
        return covariance, "the last two censuses"
    if settings.covariance_method == "projected":
        raise InputError(
            "median_income.covariance_method is projected, which needs two years in the input "
            "census_medians, or the setting census_covariance."
        )
    return PAPERS_COVARIANCE, "the 1980 census, as Working Paper 21 prints it"


def _bivariate(rows: pd.DataFrame, settings: MedianIncomeSettings) -> tuple[MedianFit, list[str]]:
    """The bivariate fit, and a note on any model covariance that it was given."""
    direct = _responses(rows)
    base = _responses(rows, "_base")
    covariance = None
    notes = []
    if settings.covariance_method in ("multiple", "projected"):
        covariance, source = _census_covariance(rows, settings)
        notes.append(f"The census's model covariance is from {source}.")
        if settings.covariance_method == "projected":
            national_growth = np.nansum(direct, axis=0) / base.sum(axis=0, where=~np.isnan(direct))
            covariance = projected(covariance, national_growth)
    fit = bivariate_medians(
        direct,
        _responses(rows, "_variance"),
        base,
        _responses(rows, "_base_variance"),
        rows.growth.to_numpy(),
        correlation=settings.sampling_correlation,
        method=_FITTED_BY[settings.covariance_method],
        model_covariance=covariance,
    )
    return fit, notes


def _limited(rows: pd.DataFrame) -> MedianFit:
    return limited_medians(
        rows.four.to_numpy(),
        rows.four_variance.to_numpy(),
        rows.four_base.to_numpy(),
        rows.four_base_variance.to_numpy(),
        rows.growth.to_numpy(),
    )


def carried_covariance(rows: pd.DataFrame, state: str, settings: MedianIncomeSettings) -> np.ndarray:
    """What the base's own sampling error adds to a state's model covariance, by the slopes of a first fit."""
    exact = rows.assign(four_base_variance=0.0, combined_base_variance=0.0)
    own = rows[rows.geoid == state]
    growth = own.growth.iloc[0]
    if settings.method == "limited":
        return np.array([[(_limited(exact).coefficients[1] * growth) ** 2 * own.four_base_variance.iloc[0]]])
    _, on_grown_base, on_base = _bivariate(exact, settings)[0].coefficients.reshape(2, 3).T
    se = (growth * on_grown_base + on_base) * np.sqrt(_responses(own, "_base_variance")[0])
    correlation = settings.sampling_correlation
    return np.outer(se, se) * np.array([[1, correlation], [correlation, 1]])


def _parameters(fit: MedianFit, settings: MedianIncomeSettings) -> pd.DataFrame:
    """The rows of ``model_fits``."""
    terms = ["four intercept", "four grown_base"]
    entries = {"four variance": fit.model_covariance[0, 0]}
    if settings.method != "limited":
        terms += ["four base", "combined intercept", "combined grown_base", "combined base"]
        entries |= {"combined variance": fit.model_covariance[1, 1], "covariance": fit.model_covariance[0, 1]}
    coefficients = pd.DataFrame({"term": terms, "value": fit.coefficients, "se": fit.coefficient_se})
    covariance = pd.DataFrame(entries.items(), columns=["term", "value"])
    return pd.concat([coefficients, covariance]).assign(converged=fit.converged)


@check(blocking=True)
def model_converged(model_fits: Table, settings: MedianIncomeSettings) -> Iterator[str]:
    """The search for the model covariance ended at a peak."""
    if settings.method != "limited" and settings.covariance_method == "projected":
        raise NothingToTest("a projected covariance needs no search")
    if not model_fits.frame().converged.all():
        yield "it did not; try another median_income.covariance_method"


@check(blocking=False)
def no_state_is_an_outlier(model_estimates: Table) -> Iterator[str]:
    """No state's direct median is over 3.5 standard deviations from the regression."""
    residuals = model_estimates.by_area().residual
    for state, residual in residuals[residuals.abs() > 3.5].items():
        yield f"{state} is {residual:.1f}"


@picture
def residual_picture(model_estimates: Table) -> Picture:
    """Residuals against the regression."""
    points = model_estimates.frame()[["synthetic", "residual"]].set_axis(
        ["Regression", "Standardised residual"], axis=1
    )
    return scatter(
        "Residuals",
        "Each point is a state. They should show no trend, and few should pass 2.",
        points,
        log_x=False,
        log_y=False,
        guide=0,
    )


@table_asset(ESTIMATES, FIT, checks=[model_converged, no_state_is_an_outlier], pictures=[residual_picture])
def model_estimates(direct_estimates: Table, settings: MedianIncomeSettings) -> Output:
    """Regresses the medians on the base and on the base grown by per capita income, and blends the two."""
    rows = direct_estimates.frame()
    notes: list[str] = []
    if settings.method == "limited":
        fit = _limited(rows)
    else:
        fit, notes = _bivariate(rows, settings)
    is_recent = rows.method == "recent"
    if is_recent.all():
        fit = held_near(fit, rows.four.to_numpy(), MARGIN_FACTOR * np.sqrt(rows.four_variance.to_numpy()))
    model_variance = fit.model_covariance[0, 0]
    residual = (rows.four - fit.synthetic) / np.sqrt(
        model_variance + fit.carried_variance + rows.four_variance
    )
    is_zero = model_variance < 1e-6 * rows.four_variance.median()
    raised = {
        MedianFlag.FAR_FROM_REGRESSION: residual.abs() > _FAR,
        MedianFlag.HELD_TO_MARGIN: fit.is_limited & is_recent,
        MedianFlag.LIMITED: fit.is_limited & ~is_recent,
        MedianFlag.ZERO_MODEL_VARIANCE: np.full(len(rows), is_zero),
    }
    estimates = rows[["geoid"]].assign(
        estimate=fit.estimate,
        mse=fit.mse,
        naive_mse=fit.naive_mse,
        synthetic=fit.synthetic,
        residual=residual,
        flags=raise_flags(raised, after=rows["flags"]),
    )
    figures = {"model standard deviation": float(np.sqrt(model_variance))}
    return Output([estimates, _parameters(fit, settings)], notes, figures)
