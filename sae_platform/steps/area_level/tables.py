"""What a program gives the shared steps."""

import pandas as pd

from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import amount, fraction

from .flags import AreaFlag

AREA = Column("geoid", "text", "The area's code")
LAG = Column("lag", "integer", "How many years before the year it describes", minimum=0)
PARENT = Column("parent", "text", "The area that it lies in", optional=True)
KEY = ["geoid", "lag"]
# The marks of a figure that is only a bound.
BOUNDS = (AreaFlag.TOP_CODED.value, AreaFlag.BOTTOM_CODED.value)

AREAS = Contract(
    "direct_areas",
    "One row per smallest area and year that the model uses, sampled or not.",
    tuple(KEY),
    (
        AREA,
        LAG,
        PARENT,
        Column("control", "text", "The larger area whose total it is held to, if any", optional=True),
        Column("is_published", "boolean", "False for an area that only informs the model"),
        amount("universe", "The rate's denominator", optional=False),
        Column("numerator", "number", "The survey's estimate of the numerator", optional=True),
        amount("log_variance", "The sampling variance of its logarithm"),
        Column("rate", "number", "The survey's rate", optional=True),
        amount("rate_variance", "Its sampling variance"),
        amount("sample_size", "The sample's size, or a proxy"),
        amount("bootstrap_df", "The variance's degrees of freedom by the household bootstrap"),
        Column("is_exact", "boolean", "Whether it is a complete count"),
        Column(
            "mark",
            "text",
            "What the source says of a figure that is published as given",
            optional=True,
            pattern="controlled|top_coded|bottom_coded",
        ),
    ),
)
PREDICTORS = Contract(
    "direct_predictors",
    "One row per area, year and predictor of the model or of the variance function.",
    (*KEY, "role", "predictor"),
    (
        AREA,
        LAG,
        Column("role", "text", "Which of the two it serves", pattern="model|design"),
        Column("predictor", "text", "Its name"),
        Column("value", "number", "Its value, as it enters", optional=True),
        amount("variance", "The variance of its own error"),
    ),
    may_be_empty=True,
)
TOTALS = Contract(
    "direct_totals",
    "One row per larger area that is published.",
    ("geoid",),
    (
        AREA,
        PARENT,
        Column("total", "number", "Its control total, if it has one", optional=True),
        amount("variance", "That total's mean squared error, or the error of the sum of its parts' totals"),
        fraction("overlap", "The part of its areas' sampling errors that the total shares"),
    ),
    may_be_empty=True,
)
NEIGHBOURS = Contract(
    "direct_neighbours",
    "One row per area and neighbour.",
    ("geoid", "neighbour"),
    (
        AREA,
        Column("neighbour", "text", "The neighbour's code"),
        amount("weight", "Its weight", optional=False),
    ),
)


def this_year(table: Table) -> pd.DataFrame:
    """The rows with no lag, by area."""
    return table.by_area().query("lag == 0")


def wide(predictors: Table, rows: pd.Index, role: str = "model", column: str = "value") -> pd.DataFrame:
    """A table with a column for each predictor.

    Parameters
    ----------
    predictors : the table direct_predictors
    rows : the areas and lags that are wanted. One that lacks a predictor gets an empty value.
    role : ``model`` for the model's predictors, or ``design`` for the variance function's
    column : ``value``, or ``variance`` for the variances of the predictors' own errors
    """
    long = predictors.frame().query("role == @role")
    if long.empty:
        return pd.DataFrame(index=rows, columns=long.predictor.unique(), dtype=float)
    table = long.pivot(index=KEY, columns="predictor", values=column)
    return table.reindex(index=rows, columns=long.predictor.unique()).astype(float)
