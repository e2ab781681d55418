"""fit: one area-level model, with no project.

The functions import what they need when they are called, so that ``sae --help`` starts quickly.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, cast

import typer

from sae_platform.errors import InputError

from . import display
from .options import AsJson

if TYPE_CHECKING:
    from sae_platform.estimators.area_level.one_table import Survey, TableFit
    from sae_platform.sources.user.area_table import AreaTable
    from sae_platform.sources.user.sampling_errors import ErrorForm

_MEANINGS = {
    "modelled_variance": "The error is zero, negligible or missing, so it is unknown and was modelled",
    "no_variance": "The error is zero or negligible, so it is unknown and the estimate was not used",
    "off_scale": "The estimate has no value on this scale and was left out, which biases the rest",
    "no_sampling_error": "The figure is taken as exact",
    "top_coded": "The figure is top-coded, and is given at its bound",
    "bottom_coded": "The figure is bottom-coded, and is given at its bound",
}
_REMEDIES = {
    "modelled_variance": " If a zero means that the figure is exact, give --zero-error exact.",
    "no_variance": " Give --sample-size to model it, or --zero-error exact if the figure is exact.",
    "off_scale": " For a proportion, give --kind binomial.",
}


def _listed(text: str) -> list[str]:
    return [name.strip() for name in text.split(",") if name.strip()]


def _error_column(variance: str | None, se: str | None, moe: str | None) -> tuple[str | None, "ErrorForm"]:
    """The column of errors, if one is given, and what kind of error it holds."""
    if variance:
        return variance, "variance"
    if moe:
        return moe, "moe"
    return se or None, "se"


def _survey(table: "AreaTable", zero_is_exact: bool) -> "Survey":
    """The table as the estimators take it. A bound, and a zero error that is not exact, have no variance."""
    import numpy as np

    from sae_platform.estimators.area_level.one_table import Survey
    from sae_platform.sources.user.sampling_errors import settle_zero_errors

    is_top = table.marks == "top_coded"
    is_bottom = table.marks == "bottom_coded"
    may_be_exact = (table.marks == "controlled") | zero_is_exact
    settled = settle_zero_errors(table.estimate, table.variance, may_be_exact)
    variance = np.where(is_top | is_bottom, np.nan, settled.variance)
    return Survey(
        table.estimate, variance, is_top, is_bottom, table.predictors, table.sample_size, table.population
    )


def _require_fit_for_scale(table: "AreaTable", survey: "Survey", scale: str) -> None:
    import numpy as np

    from sae_platform.estimators import EstimationError
    from sae_platform.estimators.survey.stated_errors import units_problem

    if np.isnan(table.estimate).all():
        raise EstimationError("The estimate is empty in every area.")
    if np.nanmax(np.abs(table.estimate)) == 0:
        raise EstimationError("Every estimate is zero, so there is nothing to model.")
    if scale == "identity":
        return
    is_proportion = scale != "log"
    impossible = table.estimate < 0
    if is_proportion:
        impossible |= table.estimate > 1
    if impossible.any():
        needed = "a proportion from 0 to 1" if is_proportion else "an estimate that is not negative"
        raise EstimationError(f"The {scale} scale needs {needed}: {table.named(impossible)}.")
    problem = units_problem(survey.direct, survey.variance, is_proportion=is_proportion)
    if problem:
        raise EstimationError(f"The errors are {problem}, so they may be in other units.")


def _notes(table: "AreaTable", result: "TableFit") -> Iterator[str]:
    for flag, meaning in _MEANINGS.items():
        raised = result.flags.get(flag)
        if raised is not None and raised.any():
            yield f"{meaning}: {table.named(raised)}.{_REMEDIES.get(flag, '')}"


def _rows(table: "AreaTable", result: "TableFit") -> list[dict[str, Any]]:
    figures = result.prediction
    return [
        {
            "area": name,
            "estimate": float(figures.estimate[place]),
            "mse": float(figures.mse[place]),
            "direct_weight": float(result.direct_weight[place]),
            "flags": ";".join(flag for flag, raised in result.flags.items() if raised[place]),
            "lower": float(figures.lower[place]),
            "upper": float(figures.upper[place]),
        }
        for place, name in enumerate(table.areas)
    ]


def fit(
    file: Annotated[str, typer.Argument(help="A table with a row per area; file#part for a sheet or table.")],
    area: Annotated[str, typer.Option(help="The column that names each area.")],
    estimate: Annotated[str, typer.Option(help="The direct estimates; empty for an area with no sample.")],
    variance: Annotated[str | None, typer.Option(help="Their sampling variances,")] = None,
    se: Annotated[str | None, typer.Option(help="or their standard errors,")] = None,
    moe: Annotated[str | None, typer.Option(help="or their 90% margins of error.")] = None,
    predictors: Annotated[
        str, typer.Option(help="Columns of numbers, factor(column) or a:b, with commas between.")
    ] = "",
    method: Annotated[
        str, typer.Option(help="reml, ml, em, moment, amrl, ampl, amrl_yl, ampl_yl or bayes.")
    ] = "reml",
    decimal: Annotated[
        Literal["auto", "point", "comma"], typer.Option(help="The file's decimal mark.")
    ] = "auto",
    as_json: AsJson = False,
    kind: Annotated[
        Literal["fay_herriot", "binomial"], typer.Option(help="The model. binomial is for proportions.")
    ] = "fay_herriot",
    scale: Annotated[
        Literal["identity", "log", "arcsine", "logit"] | None,
        typer.Option(help="The scale that fay_herriot is fitted on; by default identity."),
    ] = None,
    sample_size: Annotated[str | None, typer.Option(help="The column of the samples' sizes.")] = None,
    population: Annotated[str | None, typer.Option(help="The column of each area's number of units.")] = None,
    level: Annotated[float, typer.Option(min=0.5, max=0.999, help="The intervals' coverage.")] = 0.9,
    zero_error: Annotated[
        Literal["unknown", "exact"], typer.Option(help="What an error of zero or of rounding noise means.")
    ] = "unknown",
    summary_level: Annotated[str, typer.Option(help="Which Census summary level to keep, such as 050.")] = "",
    totals: Annotated[str, typer.Option(help="The codes of rows that are totals, with commas between.")] = "",
    not_totals: Annotated[str, typer.Option(help="Those of rows that are areas; * for every row.")] = "",
) -> None:
    """Fit one Fay-Herriot or binomial model to a table. It needs no project."""
    from sae_platform.estimators import EstimationError
    from sae_platform.estimators.area_level.model_variance import Method
    from sae_platform.estimators.area_level.one_table import fit_binomial_table, fit_normal_table
    from sae_platform.sources.decoder import Location
    from sae_platform.sources.user import area_table

    errors = [column for column in (variance, se, moe) if column]
    is_binomial = kind == "binomial"
    is_simple_random = is_binomial and not errors and bool(sample_size)
    if len(errors) != 1 and not is_simple_random:
        raise InputError("Give exactly one of --variance, --se and --moe.")
    if is_binomial and (method != "reml" or scale not in (None, "logit")):
        raise InputError("--method and --scale are for --kind fay_herriot. The binomial model has neither.")
    if scale is None:
        scale = "logit" if is_binomial else "identity"
    error_column, error_form = _error_column(variance, se, moe)
    where = Location.parse(file, Path(), decimal)
    request = area_table.Request(
        area=area,
        estimate=estimate,
        error=error_column,
        error_form=error_form,
        predictors=_listed(predictors),
        is_binomial=is_binomial,
        sample_size=sample_size,
        population=population,
        summary_level=summary_level,
        totals=_listed(totals),
        not_totals=_listed(not_totals),
    )
    table = area_table.read(where, request)
    for note in table.notes:
        print(note, file=sys.stderr)
    if is_simple_random:
        print("With no errors given, each sample is taken as a simple random one.", file=sys.stderr)

    survey = _survey(table, zero_is_exact=zero_error == "exact")
    try:
        _require_fit_for_scale(table, survey, scale)
        if is_binomial:
            result = fit_binomial_table(survey, level, is_simple_random=is_simple_random)
        else:
            result = fit_normal_table(survey, cast(Method, method), scale, level)
    except EstimationError as error:
        hint = ""
        if (table.variance == 0).any() and zero_error == "unknown" and "Too few areas" in str(error):
            hint = " An error of zero is taken as unknown; see --zero-error and --sample-size."
        raise InputError(f"{where}: {error}{hint}") from None
    for note in _notes(table, result):
        print(f"{where}: {note}", file=sys.stderr)

    model = result.fit
    rows = _rows(table, result)
    if as_json:
        display.as_json(
            {
                "method": "bayes" if is_binomial else method,
                "model_variance": model.model_variance,
                "converged": model.converged,
                "at_boundary": model.model_variance == 0,
                "coefficients": dict(zip(model.terms, model.coefficients.tolist(), strict=True)),
                "coefficient_se": dict(zip(model.terms, model.coefficient_se.tolist(), strict=True)),
                "areas": rows,
                "kind": kind,
                "scale": scale,
                "level": level,
            }
        )
    else:
        print(model.summary(), end="\n\n")
        display.table(list(rows[0]), [list(row.values()) for row in rows])
    if not model.converged:
        print("Error: the model variance did not converge. Try another --method.", file=sys.stderr)
        raise typer.Exit(1)
