"""Population for 2020, from inputs that predate that census, beside its counts. Then the same in simulation.

python -m benchmarks.accuracy.population
"""

import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.projects import DATA, sae, simulate, tables
from sae_platform.geography import is_county, state_of
from sae_platform.programs import PROGRAMS
from sae_platform.programs.population.benchmarking import error_table
from sae_platform.programs.population.intervals import size_class
from sae_platform.programs.population.settings import METHODS
from sae_platform.simulation import draw_nation
from sae_platform.sources.agencies import pep
from sae_platform.sources.decoder import Location
from sae_platform.sources.user import groupings

from . import Score

METROS = DATA.parent / "recent" / "geography" / "list1_Jul_2023.csv"


def bureau(vintage: int, item: str, year: int) -> pd.Series:
    """One item of the Census Bureau's estimates, for its states and counties."""
    where = Location.parse(f"pep_components/co-est{vintage}-alldata.csv.gz", DATA)
    rows = pep.read(where, "components", (vintage - 1) // 10 * 10, year).frame
    return rows[(rows["item"] == item) & (rows.estimate_year == year)].set_index("geoid").value


def with_groups(figures: pd.Series) -> pd.Series:
    """The same figures, and the sum of each metropolitan or micropolitan area that has all its counties."""
    members = groupings.read(Location(METROS, METROS.name)).frame
    sums = members.geoid.map(figures).groupby(members.grouping + "-" + members.code).sum(skipna=False)
    return pd.concat([figures, sums.dropna()])


def built(year: int, *overrides: str) -> dict[str, pd.DataFrame]:
    """A year's tables from the public files."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        groups = f"population.inputs.groupings={METROS}"
        return tables(Path(scratch), year, groups, *overrides, program="population")


def beside(release: pd.DataFrame, truth: pd.Series, earlier: pd.Series) -> pd.DataFrame:
    """The published areas that have a true figure, with their errors and those of the earlier census."""
    rows = release.set_index("geoid").assign(truth=truth, earlier_census=earlier)
    rows = rows.dropna(subset=["truth", "estimate"])
    return rows.assign(
        error=(rows.estimate / rows.truth - 1).abs(),
        baseline_error=(rows.earlier_census / rows.truth - 1).abs(),
        coverage=rows.truth.between(rows.lower, rows.upper).astype(float).where(rows.lower.notna()),
        margin=(rows.upper / rows.lower) ** 0.5 - 1,
    )


def against_2020(release: pd.DataFrame) -> pd.DataFrame:
    """The counts are the base of the next vintage, which has none of Connecticut's old counties."""
    return beside(release, with_groups(bureau(2023, "base", 2020)), with_groups(bureau(2020, "base", 2010)))


def summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean errors, coverage and margin of each kind of area, and of the counties of each size."""
    counties = rows[rows.level == "county"]
    rows = pd.concat([rows, counties.assign(level="county, " + size_class(counties.truth))])
    by_level = rows.groupby("level")
    return by_level[["baseline_error", "error", "coverage", "margin"]].mean().assign(areas=by_level.size())


def method_errors(rows: pd.DataFrame, *others: str) -> pd.DataFrame:
    """The counties' mean absolute errors, by method and size."""
    counties = rows[rows.level == "county"]
    errors = error_table(counties[[*METHODS, "estimate", "earlier_census", *others]], counties.truth)
    return errors.pivot(index="method", columns="size", values="mean_absolute_error").dropna(how="all")


def north_carolina_error(release: pd.DataFrame, column: str) -> float:
    """The counties' mean absolute relative difference from the Bureau's 2009 estimates."""
    ours = release.set_index("geoid")[column]
    ours = ours[is_county(ours.index) & (state_of(ours.index) == "37")]
    return float((ours / bureau(2009, "population", 2009) - 1).abs().mean())


def simulated(seed: int, *overrides: str) -> pd.DataFrame:
    """One simulated nation, four years after a census."""
    nation = draw_nation(seed=seed)
    with tempfile.TemporaryDirectory() as scratch:
        truth = simulate(Path(scratch), nation, PROGRAMS["population"]).set_index("geoid").value
        made = tables(Path(scratch), nation.year, *overrides, program="population")
    census = pd.concat([made["counties"], made["benchmarked_places"]]).set_index("geoid").census

    def with_states(figures: pd.Series) -> pd.Series:
        counties = figures[is_county(figures.index)]
        return pd.concat([figures, counties.groupby(state_of(counties.index)).sum()])

    return beside(made["release"], with_states(truth), with_states(census))


def scores() -> list[Score]:
    """Counties, small counties, metropolitan areas and estimated states."""
    usual = summary(against_2020(built(2020)["release"]))
    states = summary(against_2020(built(2020, "population.states=estimated")["release"]))
    rows = {
        "Counties": usual.loc["county"],
        "Counties under 5,000": usual.loc["county, under 5,000"],
        "Metropolitan areas": usual.loc["metro"],
        "States, when estimated": states.loc["state"],
    }
    return [
        Score(
            "population",
            figure,
            "The 2020 census",
            "The 2010 census",
            row.baseline_error,
            row.error,
            row.coverage,
        )
        for figure, row in rows.items()
    ]


def _show(title: str, figures: pd.DataFrame) -> None:
    in_percent = figures.apply(lambda column: column if column.name == "areas" else 100 * column)
    print(f"{title}\n{in_percent.round(2).to_string()}\n")


def main() -> None:
    """Print each comparison, in percent."""
    usual = built(2020)
    rows = against_2020(usual["release"]).assign(bureau=bureau(2020, "population", 2020))
    _show("Against the 2020 census", summary(rows))
    _show("By method", method_errors(rows, "bureau"))
    _show("Weights", usual["benchmarked_errors"].groupby("method")[["weight"]].first().dropna())
    for setting in ("intervals=size_classes", "states=estimated"):
        _show(f"With {setting}", summary(against_2020(built(2020, f"population.{setting}")["release"])))
    state = built(2009, "geography.states=NC")["release"]
    for column in ("component", "estimate"):
        print(
            f"North Carolina in 2009, {column}: {north_carolina_error(state, column):.2%} from the Bureau's"
        )
    for settings in ([], ["population.states=estimated", "population.housing_stock=permits"]):
        rows = pd.concat([simulated(seed, *settings) for seed in (1, 2, 3)], ignore_index=True)
        _show(f"\nThree simulated nations {' '.join(settings)}", summary(rows))
        _show("By method", method_errors(rows))


if __name__ == "__main__":
    main()
