"""County estimates from public files, beside the official SAIPE estimates for ages 5 to 17.

python -m benchmarks.accuracy.poverty [SETTING=VALUE ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.projects import DATA, sae, tables
from sae_platform.geography import state_of
from sae_platform.sources.agencies import saipe
from sae_platform.sources.decoder import Location

from . import Score

YEARS = range(2012, 2018)


def _official(year: int) -> pd.DataFrame:
    return saipe.read(Location.parse(f"saipe/est{year % 100}all.xls.gz", DATA)).frame.set_index("geoid")


def compare(release: pd.DataFrame, year: int) -> dict[str, float]:
    """Median absolute relative differences, and the share of counties inside SAIPE's interval, in percent."""
    official = _official(year)
    ours = release.query("level == 'county' and measure == 'poor_children'").set_index("geoid")
    both = ours.join(official[official.poor_children > 0].add_suffix("_saipe"), how="inner")
    return {
        "counties": len(ours),
        "compared": len(both),
        "difference": 100 * (both.estimate / both.poor_children_saipe - 1).abs().median(),
        "inside": 100 * both.estimate.between(both.lower_saipe, both.upper_saipe).mean(),
        "sampled": both.direct.count(),
        "direct difference": 100 * (both.direct / both.poor_children_saipe - 1).abs().median(),
    }


def beside_baselines(built: dict[str, pd.DataFrame], year: int) -> pd.DataFrame:
    """Each county's count from SAIPE, from us, and from two ways of sharing out the survey's state total."""
    counts = built["release"].query("measure == 'poor_children'").set_index("geoid")
    rows = counts.query("level == 'county'")[["estimate", "lower", "upper"]]
    state = state_of(rows.index.to_series())
    census = built["predictors"].query("predictor == 'census_poor_children'").set_index("geoid").value
    five_year = built["direct_five_year"].set_index("geoid").poor_children
    for name, basis in {"census": census, "five_year": five_year}.items():
        known = basis.reindex(rows.index)
        rows[name] = state.map(counts.direct) * known / known.groupby(state).transform("sum")
    return rows.assign(official=_official(year).poor_children).dropna().query("official > 0")


def scores() -> list[Score]:
    """The default estimates of six years, beside the shares of the 5-year survey and of the last census."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        rows = pd.concat(
            beside_baselines(tables(Path(scratch), year, "poverty.model.folds=0"), year) for year in YEARS
        )
    errors = (rows.div(rows.official, axis=0) - 1).abs().mean()
    baselines = {
        "five_year": "The 5-year survey's shares of the state",
        "census": "The 2000 census's shares of the state",
    }
    return [
        Score(
            "Poverty",
            "Counties' poor children",
            "Official SAIPE, 2012 to 2017, which is itself a model",
            baseline,
            baseline_error=errors[name],
            error=errors.estimate,
            coverage=rows.official.between(rows.lower, rows.upper).mean(),
        )
        for name, baseline in baselines.items()
    ]


# Each step adds to those before it. The last is the default.
STEPS = {
    "the 1-year table alone": "acs_period=1",
    "with the 5-year table": "acs_period=both",
    "with an intercept for each state": "model.group_effects=true",
    "with margins inflated": "margin_inflation=1.5",
    "with the state model": "state_model=true",
    "with county tax returns": "tax_predictors=true",
}
_PLAIN = ["model.group_effects=false", "margin_inflation=1", "state_model=false", "tax_predictors=false"]


def one(root: Path, step: int, year: int) -> dict[str, object]:
    """A year with the first few steps. Its AIC compares only between fits of the same counties."""
    chosen = [f"poverty.{each}" for each in (*_PLAIN, *list(STEPS.values())[: step + 1])]
    built = tables(root, year, *chosen, *sys.argv[1:])
    full = built["model_diagnostics"].iloc[0]
    return {"step": list(STEPS)[step], "year": year, "aic": full.aic, "fitted": full.areas_fitted} | compare(
        built["release"], year
    )


def main() -> None:
    """Print a row for each step, with a column for each year."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        rows = pd.DataFrame(one(Path(scratch), step, year) for year in YEARS for step in range(len(STEPS)))
    for column in ("difference", "inside", "aic", "fitted"):
        table = rows.pivot(index="step", columns="year", values=column).loc[list(STEPS)]
        print(f"\n{column}\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
