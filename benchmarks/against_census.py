"""Housing and population for 2020, from inputs that predate that census, beside its counts.

python -m benchmarks.against_census
"""

import tempfile
import time
from pathlib import Path

import pandas as pd

from sae_platform.programs.housing.fitting import candidate_terms, chosen_models, fit_models
from sae_platform.programs.housing.settings import ModelSettings
from sae_platform.programs.population.benchmarking import error_table
from sae_platform.programs.population.settings import METHODS
from sae_platform.sources.agencies import census_housing, pep
from sae_platform.sources.decoder import Location

from .projects import DATA, sae, tables


def estimates(name: str, census: int, year: int) -> pd.DataFrame:
    """A Population Estimates file's counties in one year."""
    frame = pep.read(Location.parse(f"pep_components/{name}", DATA), "components", census, year).frame
    rows = frame[(frame.estimate_year == year) & (frame.geoid.str.len() == 5)]
    return rows.pivot(index="geoid", columns="item", values="value")


def census_2020() -> pd.DataFrame:
    """The counts as the next vintage has them for its base. That has none of Connecticut's old counties."""
    base = estimates("co-est2023-alldata.csv.gz", 2020, 2020)
    units = census_housing.read(
        Location.parse("decennial/DECENNIALPL2020.H1-Data.csv", DATA)
    ).frame.set_index("geoid")
    people = base.base - base.group_quarters_base
    columns = {"population": base.base, "household_population": people}
    columns |= {
        "occupancy_rate": units.occupied / units.units,
        "persons_per_household": people / units.occupied,
    }
    return pd.DataFrame(columns).dropna()


def housing_errors(built: dict[str, pd.DataFrame], census: pd.DataFrame) -> pd.DataFrame:
    """Mean absolute errors in percent, beside those of two simpler methods, and the intervals' coverage."""
    ours = built["release"].pivot(index="geoid", columns="measure").reindex(census.index)
    held = built["counties"].set_index("geoid").reindex(census.index)
    rates = held[["occupancy_rate", "persons_per_household"]]
    change = (
        built["direct_changes"].pivot(index="geoid", columns="measure", values="change").reindex(census.index)
    )
    simple = {"2010 rates": rates, "direct change": rates + change.fillna(0)}
    product = built["benchmarked_estimates"].set_index("geoid")["product"]
    rows = {
        name: each.assign(household_population=held.units * each.prod(axis=1))
        for name, each in simple.items()
    }
    rows |= {"model": ours.estimate.assign(household_population=product), "model, controlled": ours.estimate}
    truth = census[ours.estimate.columns]
    errors = pd.DataFrame({name: (each / truth - 1).abs().mean() for name, each in rows.items()})
    return 100 * errors.assign(coverage=((ours.lower <= truth) & (truth <= ours.upper)).mean()).T


def population_errors(release: pd.DataFrame, census: pd.DataFrame) -> pd.DataFrame:
    """Mean absolute errors in percent, by method and size of county."""
    ours = release.set_index("geoid").reindex(census.index)
    bureau = estimates("co-est2020-alldata.csv.gz", 2010, 2020).population
    base = estimates("co-est2020-alldata.csv.gz", 2010, 2010).base
    compared = ours[list(METHODS)].assign(combined=ours.estimate, bureau=bureau, earlier_census=base)
    errors = error_table(compared, census.population)
    return 100 * errors.pivot(index="method", columns="size", values="mean_absolute_error")


def north_carolina_error(release: pd.DataFrame, column: str) -> float:
    """The mean absolute difference from the Bureau's 2009 estimates, in percent."""
    ours = release.query("level == 'county'").set_index("geoid")[column]
    return float(
        100 * (ours / estimates("co-est2009-alldata.csv.gz", 2000, 2009).population - 1).abs().mean()
    )


def seconds_to_fit(built: dict[str, pd.DataFrame]) -> float:
    """For both rates: selection and empirical Bayes in every model, and full Bayes in the published ones."""
    started, settings = time.monotonic(), ModelSettings()
    effects = built["predictors"].pivot(index="geoid", columns="predictor", values="value")
    terms = candidate_terms(effects, interactions=True)
    for _, sample in built["smoothed_variances"].set_index("geoid").groupby("measure"):
        for model in chosen_models(fit_models(sample, terms, settings), settings).values():
            model.full_bayes()
    return time.monotonic() - started


def main() -> None:
    """Print each comparison."""
    census = census_2020()
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        housing, population = (
            tables(Path(scratch), 2020, program=name) for name in ("housing", "population")
        )
        state = tables(Path(scratch), 2009, "geography.states=NC", program="population")["release"]
    print(f"{len(census):,} counties\n", housing_errors(housing, census).round(2).to_string())
    print(f"The housing models take {seconds_to_fit(housing):.1f} s\n")
    print(population_errors(population["release"], census).round(2).to_string())
    ours = population["release"].set_index("geoid").reindex(census.index)
    print(f"Intervals hold the census in {census.population.between(ours.lower, ours.upper).mean():.1%}")
    print(
        "Weights:",
        population["benchmarked_errors"].groupby("method").weight.first().dropna().round(2).to_dict(),
    )
    print(
        "North Carolina:",
        {name: round(north_carolina_error(state, name), 2) for name in ("component", "estimate")},
    )


if __name__ == "__main__":
    main()
