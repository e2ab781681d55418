"""The bivariate model, and the older one that it replaced."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from sae_platform.errors import InputError
from sae_platform.estimators import fay_herriot, multivariate_fay_herriot
from sae_platform.estimators.area_level.multivariate import JointMethod, with_extra_effects
from sae_platform.estimators.survey.medians import census_covariance, projected
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, scatter
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import FLAGS, STATE, amount

from .direct import RESPONSES
from .flags import MedianFlag
from .settings import MedianIncomeSettings

# The paper's A for the 1980 census. Only its shape is used.
PAPERS_COVARIANCE = np.array([[0.308, 0.263], [0.263, 0.286]]) * 1e6
# A state is flagged past this many standard deviations, as one in a hundred is by chance.
_FAR = 2.58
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


def _both(rows: pd.DataFrame, suffix: str = "") -> np.ndarray:
    return rows[[name + suffix for name in RESPONSES]].to_numpy(dtype=float)


def _census_covariance(rows: pd.DataFrame, settings: MedianIncomeSettings) -> tuple[np.ndarray, str]:
    if settings.census_covariance:
        four, combined, between = settings.census_covariance
        return np.array([[four, between], [between, combined]]), "the setting census_covariance"
    twice = rows.dropna(subset=["four_earlier", "combined_earlier", "earlier_growth"])
    if len(twice) >= 10:
        found = census_covariance(
            _both(twice, "_base"), _both(twice, "_earlier"), twice.earlier_growth.to_numpy()
        )
        return found, "the last two censuses"
    if settings.covariance_method == "projected":
        raise InputError(
            "median_income.covariance_method is projected, which needs two years in the input "
            "census_medians, or the setting census_covariance."
        )
    return PAPERS_COVARIANCE, "the 1980 census, as Working Paper 21 prints it"


def _bivariate(
    rows: pd.DataFrame, settings: MedianIncomeSettings
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    y, base, se = _both(rows), _both(rows, "_base"), np.sqrt(_both(rows, "_variance"))
    correlation = np.where(np.eye(2), 1, settings.sampling_correlation)
    given, notes = None, []
    if settings.covariance_method in ("multiple", "projected"):
        given, source = _census_covariance(rows, settings)
        notes.append(f"The census's model covariance is from {source}.")
        if settings.covariance_method == "projected":
            given = projected(given, np.nansum(y, axis=0) / (base * ~np.isnan(y)).sum(axis=0))
    methods: dict[str, JointMethod] = {"reml": "reml", "projected": "known"}
    fitted = partial(
        multivariate_fay_herriot,
        y,
        predictors=[np.column_stack([own * rows.growth, own]) for own in base.T],
        method=methods.get(settings.covariance_method, "ml"),
        model_covariance=given,
    )
    sampling = se[:, :, None] * correlation * se[:, None, :]
    fit, base_se = fitted(sampling), np.sqrt(_both(rows, "_base_variance"))
    extra = np.zeros_like(sampling)
    if base_se.any():
        _, grown, plain = fit.coefficients.reshape(2, 3).T
        carried = (np.outer(rows.growth, grown) + plain) * base_se
        extra = carried[:, :, None] * correlation * carried[:, None, :]
        fit = fitted(sampling + extra)
    a, (estimate, mse, naive_mse) = fit.model_covariance, with_extra_effects(fit, y, sampling, extra)
    columns = {"estimate": estimate[:, 0], "mse": mse[:, 0, 0], "naive_mse": naive_mse[:, 0, 0]}
    columns |= {"synthetic": fit.synthetic[:, 0], "extra": extra[:, 0, 0]}
    frame = pd.DataFrame(columns | {"spread": a[0, 0], "limited": False})
    terms = [f"{name} {term}" for name in RESPONSES for term in ("intercept", "grown_base", "base")]
    parts = {
        "term": [*terms, "four variance", "combined variance", "covariance"],
        "value": [*fit.coefficients, a[0, 0], a[1, 1], a[0, 1]],
        "se": [*fit.coefficient_se, *[np.nan] * 3],
    }
    return frame, pd.DataFrame(parts).assign(converged=fit.converged), notes


def _limited(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    fitted = partial(fay_herriot, rows.four, rows.four_variance, rows.four_base * rows.growth)
    extra = (fitted().coefficients[1] * rows.growth) ** 2 * rows.four_base_variance
    fit = fitted(extra_variance=extra)
    se = np.sqrt(rows.four_variance)
    held = np.fmin(np.fmax(fit.estimate, rows.four - se), rows.four + se)
    moved = (held - fit.estimate) ** 2
    columns = {"estimate": held, "mse": fit.mse + moved, "naive_mse": fit.conditional_variance + moved}
    frame = pd.DataFrame(
        columns
        | {"synthetic": fit.synthetic, "spread": fit.model_variance, "extra": extra, "limited": moved > 0}
    )
    parts = {
        "term": ["four intercept", "four grown_base", "four variance"],
        "value": [*fit.coefficients, fit.model_variance],
        "se": [*fit.coefficient_se, np.nan],
    }
    return frame, pd.DataFrame(parts).assign(converged=fit.converged), []


@check(blocking=True)
def model_converged(model_fits: Table) -> Iterator[str]:
    """The search for the model covariance ended at a peak."""
    if not model_fits.frame().converged.all():
        yield "it did not; try another median_income.covariance_method"


@check(blocking=False)
def no_state_is_an_outlier(model_estimates: Table) -> Iterator[str]:
    """No state's direct median is over 3.5 standard deviations from the regression."""
    rows = model_estimates.frame()
    yield from (f"{row.geoid} is {row.residual:.1f}" for row in rows[rows.residual.abs() > 3.5].itertuples())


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
    frame, fit, notes = _bivariate(rows, settings) if settings.method == "bivariate" else _limited(rows)
    residual = (rows.four - frame.synthetic) / np.sqrt(frame.spread + frame.extra + rows.four_variance)
    raised = {
        MedianFlag.FAR_FROM_REGRESSION: residual.abs() > _FAR,
        MedianFlag.LIMITED: frame.limited,
        MedianFlag.ZERO_MODEL_VARIANCE: frame.spread < 1e-6 * rows.four_variance.median(),
    }
    frame = frame.assign(geoid=rows.geoid, residual=residual, flags=raise_flags(raised, after=rows["flags"]))
    return Output(
        [frame[ESTIMATES.names], fit], notes, {"model standard deviation": float(np.sqrt(frame.spread[0]))}
    )
