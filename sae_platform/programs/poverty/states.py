"""The state totals: the survey's own, or blended with a regression on tax returns, SNAP and the census."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import benchmark, fay_herriot, round_to_totals
from sae_platform.geography import NATION, NATION_STATES, Geography
from sae_platform.orchestration import Output, table_asset
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import GEOID, amount, fraction

from .settings import PovertySettings

STATES = Contract(
    "model_states",
    "One row per state with a total, and one for the nation if all are there.",
    ("geoid",),
    (
        GEOID,
        amount("total", "Poor children aged 5 to 17, in whole children", "children", optional=False),
        amount("variance", "Its mean squared error"),
        fraction("direct_weight", "The weight on the survey's own total", optional=False),
        Column("method", "text", "The estimator"),
    ),
)
_FEWEST_STATES = 20
_RATES = {"snap_rate": ("snap", "population"), "census_rate": ("census_poor_children", "census_children")}


def inflated(survey: pd.DataFrame, settings: PovertySettings) -> pd.DataFrame:
    """A survey's figures. Variances from summed margins are raised for the covariances they omit."""
    factor = np.where(survey.from_margins.eq(True), settings.margin_inflation, 1)
    return survey.assign(
        **{name: survey[name] * factor for name in ("variance", "log_variance", "rate_variance")}
    )


def _predictors(taxes: pd.DataFrame, predictors: pd.DataFrame) -> pd.DataFrame:
    """A state's rates are over those of its counties that have both counts."""
    counts = predictors.pivot(index="geoid", columns="predictor", values="value")
    rates = {"poor_exemption_rate": taxes.poor_child_exemptions / taxes.child_exemptions}
    for name, pair in _RATES.items():
        if set(pair) <= set(counts):
            sums = counts[list(pair)].dropna().groupby(lambda code: code[:2]).sum()
            rates[name] = sums[pair[0]] / sums[pair[1]]
    return pd.DataFrame(rates).replace(np.inf, np.nan).dropna()


@table_asset(STATES)
def model_states(
    direct_controls: Table,
    predictors: Table,
    settings: PovertySettings,
    geography: Geography,
    raw_state_taxes: Table | None = None,
) -> Output:
    """Models the states' rates if there are tax data, and makes them add up to the nation's direct total."""
    survey = inflated(direct_controls.by_area(), settings).dropna(subset="poor_children")
    rows = survey.assign(total=survey.poor_children, direct_weight=1.0, method="direct").drop(
        index=NATION, columns=survey.select_dtypes(bool).columns, errors="ignore"
    )
    if lacking := sorted(set(predictors.frame().geoid.str[:2]) & geography.states - set(rows.index)):
        raise InputError(f"The survey gives no total for state {listing(lacking)}.")
    notes, figures = [], {}
    if raw_state_taxes is not None:
        x = _predictors(
            raw_state_taxes.by_area().astype({"child_exemptions": float, "poor_child_exemptions": float}),
            predictors.frame(),
        )
        x = x[x.index.isin(rows.index[rows.rate_variance > 0])]
        if len(x) >= _FEWEST_STATES:
            own = rows.loc[x.index]
            fit = fay_herriot(own.rate, own.rate_variance, x, method="amrl_yl")
            found = {
                "total": fit.estimate * own.children,
                "variance": fit.mse * own.children**2,
                "direct_weight": fit.direct_weight,
                "method": "state_model",
            }
            rows.loc[x.index, list(found)] = pd.DataFrame(found)
            figures = {
                "model_variance": fit.model_variance,
                "median_direct_weight": float(np.median(fit.direct_weight)),
            }
            figures |= {
                f"coefficient {term}": float(value)
                for term, value in zip(fit.terms, fit.coefficients, strict=True)
            }
        else:
            notes.append(
                f"The state model needs tax data and counties for {_FEWEST_STATES} states, so the totals "
                "are the survey's own."
            )
    members = sorted(NATION_STATES)
    if set(members) <= set(rows.index):
        whole = (
            survey.loc[NATION]
            if NATION in survey.index
            else survey.loc[members, ["poor_children", "variance"]].sum()
        )
        rows.loc[members, "total"] = round_to_totals(
            benchmark(rows.total[members], whole.poor_children).estimate, round(whole.poor_children)
        )
        rows.loc[NATION, ["total", "variance", "direct_weight", "method"]] = (
            whole.poor_children,
            whole.variance,
            1.0,
            "direct",
        )
    return Output([rows.assign(total=rows.total.round()).reset_index()[STATES.names]], notes, figures)
