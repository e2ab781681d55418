"""Corn against NASS's county figures, beside last year's shares.

python -m benchmarks.accuracy.crops

Each year's state total is the sum of NASS's county rows. No county's own figure for the year is an input.
"""

import tempfile
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path

import pandas as pd

from benchmarks.projects import DATA, tables
from sae_platform.geography import state_of
from sae_platform.sources.agencies import nass
from sae_platform.sources.decoder import Location

from . import Score

MINNESOTA = "quickstats_corn_mn_county_2000_2024.csv.gz"
NATION = "quickstats_corn_harvested_us_county_2012_2021.csv.gz"
# The method was chosen on the first, and then scored on the second.
CHOSEN_ON = range(2003, 2012)
SCORED_ON = range(2012, 2025)
PAPER = "crops.earlier_years=last"


@cache
def surveys(name: str) -> pd.DataFrame:
    """An export's survey rows, those of the combined counties included."""
    rows = nass.read([Location(DATA / "nass" / name, name)], ["corn"], range(1900, 2100)).frame
    rows = rows[rows.program == "survey"].rename(columns={"estimate_year": "year"})
    return rows.assign(state=state_of(rows.geoid))


def _with_yields(figures: pd.Series) -> pd.Series:
    """``figures`` are indexed by year, county and measure."""
    wide = figures.unstack("measure")
    if "corn_production" in wide:
        wide["corn_yield"] = wide.corn_production / wide.corn_harvested
    return pd.Series(wide.stack().dropna())


def _truth_and_baseline(rows: pd.DataFrame) -> pd.DataFrame:
    """The counties that NASS lists in a year and in the year before, with last year's share of the total."""
    totals = rows.groupby(["year", "state", "measure"]).value.sum().rename("total").reset_index()
    listed = rows[~rows.geoid.str.endswith(nass.OTHERS)].merge(totals)
    carried = listed.assign(year=listed.year + 1, share=listed.value / listed.total).drop(columns="total")
    carried = carried.merge(totals).set_index(["year", "geoid", "measure"])
    truth = listed.set_index(["year", "geoid", "measure"]).value
    columns = {"truth": _with_yields(truth), "baseline": _with_yields(carried.share * carried.total)}
    return pd.DataFrame(columns).dropna().reset_index()


def against_nass(name: str, years: Iterable[int], states: Sequence[str], *overrides: str) -> pd.DataFrame:
    """The published counties of some years, each beside its ``truth`` and its ``baseline``."""
    rows = surveys(name)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        (root / "raw").mkdir()
        (root / "raw" / name).write_bytes((DATA / "nass" / name).read_bytes())
        (root / "sae.toml").write_text("format_version = 1\nfirst_year = 2001\nlast_year = 2024\n")
        totals = rows.groupby(["state", "year", "measure"]).value.sum().unstack()
        totals.to_csv(root / "raw" / "crop_totals.csv")
        settings = [f"geography.states={','.join(states)}", *overrides]
        ours = pd.concat(tables(root, year, *settings, program="crops")["release"] for year in years)
    return ours.dropna(subset="estimate").merge(_truth_and_baseline(rows))


def summary(rows: pd.DataFrame, by: str | list[str] = "measure") -> pd.DataFrame:
    """The mean absolute relative errors, and the share of intervals that hold NASS's figure."""
    holds = rows.truth.between(rows.lower, rows.upper).astype(float).where(rows.lower.notna())
    errors = rows.assign(
        baseline=(rows.baseline / rows.truth - 1).abs(),
        program=(rows.estimate / rows.truth - 1).abs(),
        coverage=holds,
    ).groupby(by)
    return errors[["baseline", "program", "coverage"]].mean().assign(figures=errors.size())


def scores() -> list[Score]:
    """Minnesota's four measures, in the years that had no part in choosing the method."""
    found = summary(against_nass(MINNESOTA, SCORED_ON, ["27"])).to_dict("index")
    names = {"planted": "planted acres", "harvested": "harvested acres"}
    return [
        Score(
            "crops",
            f"Corn, {names.get(kind, kind)}",
            f"NASS, Minnesota's counties, {SCORED_ON[0]} to {SCORED_ON[-1]}",
            "Last year's shares",
            *(found[f"corn_{kind}"][name] for name in ("baseline", "program", "coverage")),
        )
        for kind in ("planted", "harvested", "production", "yield")
    ]


def _show(title: str, figures: pd.DataFrame) -> None:
    print(f"\n{title}\n{figures.round(4).to_string()}", flush=True)


def main() -> None:
    """Print both spans of years under both methods, and the other states."""
    for years in (CHOSEN_ON, SCORED_ON):
        span = f"Minnesota, {years[0]} to {years[-1]}"
        rows = against_nass(MINNESOTA, years, ["27"])
        _show(span, summary(rows))
        _show(f"{span}, harvested acres by year", summary(rows[rows.measure == "corn_harvested"], "year"))
        _show(f"{span}, the paper's method", summary(against_nass(MINNESOTA, years, ["27"], PAPER)))
    listed = surveys(NATION).query("not geoid.str.endswith(@nass.OTHERS)").groupby("state").year.nunique()
    states = [str(state) for state in listed.index[listed == listed.max()] if state != "27"]
    rows = against_nass(NATION, [2019, 2020, 2021], states)
    _show(f"{len(states)} other states, harvested acres", summary(rows, "year"))
    _show("The same years together", summary(rows))


if __name__ == "__main__":
    main()
