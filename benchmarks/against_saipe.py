"""County estimates from public files, beside the official SAIPE estimates for ages 5 to 17.

python -m benchmarks.against_saipe [SETTING=VALUE ...]
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from sae_platform.sources.agencies import saipe
from sae_platform.sources.decoder import Location

from .projects import DATA, sae, tables


def compare(release: pd.DataFrame, year: int) -> dict[str, float]:
    """Median absolute relative differences, and the share of counties inside SAIPE's interval, in percent."""
    official = saipe.read(Location.parse(f"saipe/est{year % 100}all.xls.gz", DATA)).frame.set_index("geoid")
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
        rows = pd.DataFrame(
            one(Path(scratch), step, year) for year in range(2012, 2018) for step in range(len(STEPS))
        )
    for column in ("difference", "inside", "aic", "fitted"):
        table = rows.pivot(index="step", columns="year", values=column).loc[list(STEPS)]
        print(f"\n{column}\n{table.round(1).to_string()}")


if __name__ == "__main__":
    main()
