"""The predictors of an indicator's model and of its variance function."""

import pandas as pd

from sae_platform.area_model.tables import KEY, PREDICTORS

from .formulas import evaluate
from .refusals import refuse
from .settings import IndicatorSettings


def predictor_rows(table: pd.DataFrame, labels: pd.DataFrame, settings: IndicatorSettings) -> pd.DataFrame:
    """A row for each area, year and predictor.

    ``table`` has the columns of numbers, by area and lag. ``labels`` has the columns of text, by area.
    """
    parts = []
    for role, formulas in {"model": settings.predictors, "design": settings.design_rates}.items():
        for formula in formulas:
            value = evaluate(formula, table)
            variance = evaluate(settings.predictor_se.get(formula, ""), table) ** 2
            if formula in settings.predictor_se:
                problem = f"{formula} has no standard error. Give 0 if it is exact"
                refuse(value.notna() & variance.isna(), problem)
            columns = {"role": role, "predictor": formula, "value": value, "variance": variance}
            parts.append(pd.DataFrame(columns))
    if not parts:
        return PREDICTORS.empty().set_index(KEY)
    return pd.concat(parts)
