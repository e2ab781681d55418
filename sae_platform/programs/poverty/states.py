"""The state totals: the survey's own, or blended with a regression on tax returns, SNAP and the census."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.estimators import fay_herriot
from sae_platform.geography import NATION, NATION_STATES, Geography, Hierarchy, state_of
from sae_platform.orchestration import Output, table_asset
from sae_platform.steps.area_level.model import coefficient_figures
from sae_platform.steps.controls import control
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Contract, Table, query
from sae_platform.warehouse.contracts import GEOID, amount, fraction

from .periods import years_of
from .settings import PovertySettings
from .survey_totals import inflated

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
# A rate is a predictor of states only if both of its counts are predictors of counties.
_COUNTS_OF_RATE = {
    "snap_rate": {"snap", "population"},
    "census_rate": {"census_poor_children", "census_children"},
}


def state_predictors(raw_state_taxes: Table, predictors: Table) -> pd.DataFrame:
    """A column for each predictor, and a row for each state that has them all."""
    counts = predictors.by_area()
    members = Hierarchy.of_states(counts.index, has_nation=False).members
    tables: dict[str, Table | pd.DataFrame] = {
        "raw_state_taxes": raw_state_taxes,
        "predictors": predictors,
        "members": members,
    }
    rates = query("poverty/state_predictors", tables).to_pandas().set_index("geoid")
    unused = [rate for rate, needed in _COUNTS_OF_RATE.items() if not needed <= set(counts.predictor)]
    return rates.drop(columns=unused).dropna()


def _scaled_to_the_nation(rows: pd.DataFrame) -> pd.DataFrame:
    """Bring the states to the nation's total by one ratio, in whole children. Puerto Rico is left out."""
    in_nation = rows.index.isin(NATION_STATES)
    totals = rows.total.copy()
    totals[in_nation] = control(rows.total[in_nation], rows.total[NATION]).rounded()
    return rows.assign(total=totals)


@table_asset(STATES)
def model_states(
    direct_controls: Table,
    predictors: Table,
    settings: PovertySettings,
    geography: Geography,
    raw_state_taxes: Table | None = None,
) -> Output:
    """Models the states' rates if there are tax data, and makes them add up to the nation's direct total."""
    survey = inflated(direct_controls.by_area(), settings.margin_inflation).dropna(subset="poor_children")
    lacking = (set(state_of(predictors.frame().geoid)) & geography.states) - set(survey.index)
    if lacking:
        raise InputError(f"The survey gives no total for state {listing(sorted(lacking))}.")
    states = survey.drop(index=NATION, errors="ignore")
    has_all_states = NATION_STATES.issubset(states.index)
    if not has_all_states:
        survey = states
    elif NATION not in survey.index:
        nation = Hierarchy.of_states(states.index, has_nation=True)
        survey = pd.concat(
            [states, roll_up(states[["poor_children", "variance"]], nation, skip_missing=True)]
        )
    rows = survey.assign(total=survey.poor_children, direct_weight=1.0, method="direct")

    notes = []
    figures = {}
    # One year's tax returns are no model of totals for five years.
    if raw_state_taxes is not None and years_of(direct_controls) == 1:
        rates = state_predictors(raw_state_taxes, predictors)
        modelled = rates.index[rates.index.isin(states.index[states.rate_variance > 0])]
        if len(modelled) >= _FEWEST_STATES:
            direct = states.loc[modelled]
            fit = fay_herriot(direct.rate, direct.rate_variance, rates.loc[modelled], method="amrl_yl")
            rows.loc[modelled, "total"] = fit.estimate * direct.children
            rows.loc[modelled, "variance"] = fit.mse * direct.children**2
            rows.loc[modelled, "direct_weight"] = fit.direct_weight
            rows.loc[modelled, "method"] = "state_model"
            figures = {
                "model_variance": fit.model_variance,
                "median_direct_weight": float(np.median(fit.direct_weight)),
                **coefficient_figures(fit),
            }
        else:
            notes.append(
                f"The state model needs tax data and counties for {_FEWEST_STATES} states, so the totals "
                "are the survey's own."
            )
    if has_all_states:
        rows = _scaled_to_the_nation(rows)
    return Output([rows.assign(total=rows.total.round()).reset_index()[STATES.names]], notes, figures)
