"""Minnesota corn against NASS.

python -m benchmarks.income_and_crops
"""

import tempfile
from pathlib import Path

import pandas as pd

from sae_platform.estimators.accuracy import differences
from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location

from .projects import DATA, sae, tables


def counties(root: Path, program: str, year: int, measure: str, *overrides: str) -> pd.Series:
    """One measure of a year's release."""
    rows = tables(root, year, *overrides, program=program)["release"]
    return rows[(rows.level == "county") & (rows.measure == measure)].set_index("geoid").estimate


def against_nass(root: Path, year: int, measure: str, *overrides: str) -> pd.DataFrame:
    """Minnesota's counties beside NASS's survey figures for the year."""
    path = DATA / "nass" / "quickstats_corn_mn_county_2000_2024.csv.gz"
    theirs = nass.read([Location(path, path.name)], ["corn"], range(year, year + 1)).frame
    theirs = theirs[(theirs.program == "survey") & (theirs.measure == measure)].groupby("geoid").value.first()
    ours = counties(root, "crops", year, measure, "geography.states=MN", *overrides)
    return pd.DataFrame({"ours": ours, "theirs": theirs}).dropna()


def relative_errors(rows: pd.DataFrame) -> pd.Series:
    """The size of each difference, over the official figure."""
    return (rows.ours / rows.theirs - 1).abs()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        sae("init", root, "--data", DATA)
        for measure in ("corn_harvested", "corn_production"):
            rows = against_nass(root, 2006, measure)
            gaps = ", ".join(
                f"{name} {value:,.0f}" for name, value in differences(rows.ours, rows.theirs).items()
            )
            print(
                f"{measure}, 2006, {len(rows)} counties: median error {relative_errors(rows).median():.1%}; "
                f"{gaps}"
            )
