"""fit: one area-level model, with no project."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from sae_platform.errors import InputError

from . import display
from .options import AsJson


def fit(
    file: Annotated[str, typer.Argument(help="A table with a row per area; file#part for a sheet or table.")],
    area: Annotated[str, typer.Option(help="The column that names each area.")],
    estimate: Annotated[str, typer.Option(help="The direct estimates; empty for an area with no sample.")],
    variance: Annotated[str | None, typer.Option(help="Their sampling variances,")] = None,
    se: Annotated[str | None, typer.Option(help="or their standard errors,")] = None,
    moe: Annotated[str | None, typer.Option(help="or their 90% margins of error.")] = None,
    predictors: Annotated[str, typer.Option(help="Columns of numbers, with commas between.")] = "",
    method: Annotated[
        str, typer.Option(help="reml, ml, em, moment, amrl, ampl, amrl_yl, ampl_yl or bayes.")
    ] = "reml",
    decimal: Annotated[
        Literal["auto", "point", "comma"], typer.Option(help="The file's decimal mark.")
    ] = "auto",
    as_json: AsJson = False,
) -> None:
    """Fit one Fay-Herriot model to a table. It needs no project."""
    from typing import cast

    from sae_platform.estimators import EstimationError, fay_herriot
    from sae_platform.estimators.direct import MARGIN_FACTOR
    from sae_platform.estimators.model_variance import Method
    from sae_platform.sources import area_table
    from sae_platform.sources.decoder import Location

    given = [column for column in (variance, se, moe) if column]
    if len(given) != 1:
        raise InputError("Give exactly one of --variance, --se and --moe.")
    where = Location.parse(file, Path(), decimal)
    names = [name.strip() for name in predictors.split(",") if name.strip()]
    table = area_table.read(where, area, estimate, given[0], names)
    variances = table.spread if variance else (table.spread / (MARGIN_FACTOR if moe else 1)) ** 2
    try:
        result = fay_herriot(
            table.estimate,
            variances,
            table.predictors if names else None,
            method=cast(Method, method),
            names=names,
        )
    except EstimationError as error:
        raise InputError(f"{where}: {error}") from None
    flags = {
        "no_sample": table.estimate != table.estimate,
        "no_sampling_error": result.direct_weight == 1,
        "mse_fallback": result.mse_fallback,
    }
    rows = [
        {"area": name, "estimate": float(result.estimate[place]), "mse": float(result.mse[place])}
        | {"direct_weight": float(result.direct_weight[place])}
        | {"flags": ";".join(flag for flag, raised in flags.items() if raised[place])}
        for place, name in enumerate(table.areas)
    ]
    for note in table.notes:
        print(note, file=sys.stderr)
    if as_json:
        display.as_json(
            {name: getattr(result, name) for name in ("method", "model_variance", "converged", "at_boundary")}
            | {"coefficients": dict(zip(result.terms, result.coefficients.tolist(), strict=True))}
            | {"coefficient_se": dict(zip(result.terms, result.coefficient_se.tolist(), strict=True))}
            | {"areas": rows}
        )
    else:
        print(result.summary(), end="\n\n")
        display.table(list(rows[0]), [list(row.values()) for row in rows])
    if not result.converged:
        print("Error: the model variance did not converge. Try another --method.", file=sys.stderr)
        raise typer.Exit(1)
