"""Health on the real files: the ACS's states with the Bureau's counties, and the CDC's sample of Texas.

python -m benchmarks.accuracy.health [from_tables | places | subsamples | simulated | speed]
"""

import sys
import tempfile
import time
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.projects import DATA, sae, simulate, tables
from sae_platform.estimators.area_level.scales import Z90
from sae_platform.estimators.unit_level.hierarchical import convergence, hierarchical_logistic
from sae_platform.geography import Geography, Hierarchy, state_of
from sae_platform.programs import PROGRAMS
from sae_platform.programs.health.brfss_persons import cells_of
from sae_platform.programs.health.classes import terms_of
from sae_platform.programs.health.selected_counties import estimate_all
from sae_platform.programs.health.settings import HealthSettings
from sae_platform.programs.health.survey import from_microdata, placed
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform.sources.agencies import brfss
from sae_platform.sources.decoder import Location

from . import Score

PERSONS = DATA.parent / "surveys" / "brfss_smart_2011_texas_persons.csv"
TEXAS = Geography(2011, states=frozenset({"48"}))
# The outcomes that PLACES also has. Its lack of a health plan is for ages 18 to 64 only.
IN_PLACES = {"diabetes": "DIABETES_CrudePrev", "smoking": "CSMOKING_CrudePrev"}
SUBSAMPLE = 100
REPEATS = 10


@cache
def built(year: int, *overrides: str) -> dict[str, pd.DataFrame]:
    """A year's tables from the real files."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        return tables(Path(scratch), year, *overrides, program="health")


def texas(outcome: str) -> dict[str, pd.DataFrame]:
    """The tables of 2011 from the CDC's sample."""
    settings = ("source=brfss", f"outcome={outcome}", f"inputs.brfss={PERSONS}")
    return built(2011, "geography.states=TX", *(f"health.{each}" for each in settings))


def rates_of(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The published rates, by area."""
    release = found["release"]
    return release[release.measure.str.endswith("_rate")].set_index("geoid")


def error_of(figure: pd.Series, truth: pd.Series) -> float:
    """The mean absolute relative error."""
    return float((figure / truth - 1).abs().mean())


def states_against_direct(method: str) -> float:
    """The mean absolute relative difference between the states' 2018 rates and the ACS's own."""
    rows = rates_of(built(2018, f"health.method={method}", "health.bureau_counties=false"))
    rows = rows[rows.level == "state"]
    return error_of(rows.estimate, rows.direct)


def disability_counties() -> pd.DataFrame:
    """The counties of 2018 beside their state's rate and the ACS's own for 2014 to 2018."""
    rows = rates_of(built(2018))
    index = pd.read_csv(DATA / "acs" / "SVI2018_US_COUNTY.csv.gz", dtype={"FIPS": str})
    index = index.set_index(index.FIPS.str.zfill(5))
    counties = rows[rows.level == "county"]
    return counties.assign(
        of_state=rows.estimate[state_of(counties.index)].to_numpy(),
        truth=index.EP_DISABL / 100,
        truth_se=index.MP_DISABL / 100 / Z90,
    )


def against_places(outcome: str) -> pd.DataFrame:
    """Texas's counties of 2011 beside the sample's pooled rate and the CDC's own model for 2018."""
    found = texas(outcome)
    places = pd.read_csv(DATA / "health" / "places_county_gis_2020_release.csv.gz", dtype={"CountyFIPS": str})
    persons = brfss.read(Location(PERSONS, PERSONS.name), outcome).frame
    counties = rates_of(found).query("level == 'county'")
    return counties.assign(
        pooled=np.average(persons.outcome, weights=persons.weight),
        truth=places.set_index("CountyFIPS")[IN_PLACES[outcome]] / 100,
    )


def _estimated(persons: pd.DataFrame, population: pd.DataFrame, outcome: str) -> pd.DataFrame:
    """The program's figures from some of the persons, beside their ``direct`` rate."""
    settings = HealthSettings(source="brfss", outcome=outcome)
    cells = cells_of(persons, Location(PERSONS, PERSONS.name), settings).tables[0]
    sample = placed(cells, population, settings, TEXAS)
    areas, classes = from_microdata(sample, population, settings, TEXAS)
    adults = population.sum(axis=1)
    direct = areas.reindex(population.index).assign(population=adults)
    direct["is_one_cluster"] = direct.is_one_cluster.eq(True)
    synthetic = population @ classes.rate / adults
    rows = estimate_all(synthetic, direct, settings, Hierarchy.of_states(population.index, has_nation=False))
    return rows.assign(direct=direct.rate, pooled=np.average(persons.outcome, weights=persons.weight))


def _held_out(persons: pd.DataFrame) -> pd.DataFrame:
    """Each county's rate among persons that the program did not see, and its linearised variance."""
    counties = persons.geoid
    share = persons.weight / persons.weight.groupby(counties).transform("sum")
    rate = (share * persons.outcome).groupby(counties).sum()
    variance = ((share * (persons.outcome - counties.map(rate))) ** 2).groupby(counties).sum()
    return pd.DataFrame({"truth": rate, "truth_variance": variance})


@cache
def held_out_trials() -> pd.DataFrame:
    """Estimates from part of the sample, beside the rest of it.

    The ``trial`` subsample keeps 100 persons of each county. The trial left_out keeps all but one county.
    """
    cells = texas("diabetes")["direct_cells"]
    population = cells.pivot(index="geoid", columns="class", values="population")
    parts = []
    for outcome in brfss.OUTCOMES:
        persons = brfss.read(Location(PERSONS, PERSONS.name), outcome).frame
        by_county = persons.groupby("geoid")
        trials = [("subsample", by_county.sample(SUBSAMPLE, random_state=seed)) for seed in range(REPEATS)]
        trials += [("left_out", persons.drop(own.index)) for _, own in by_county]
        for trial, kept in trials:
            rows = _held_out(persons.drop(kept.index)).join(_estimated(kept, population, outcome))
            parts.append(rows.assign(trial=trial, outcome=outcome))
    rows = pd.concat(parts).reset_index()
    return rows.assign(
        covered=(rows.estimate - rows.truth).abs() <= Z90 * np.sqrt(rows.mse + rows.truth_variance)
    )


def scores() -> list[Score]:
    """The counties from each real source, beside the simplest figure that could be given for them."""
    counties = disability_counties()
    trials = held_out_trials()
    sampled = trials[trials.trial == "subsample"]
    unsampled = trials[trials.trial == "left_out"]
    return [
        Score(
            "health",
            "Disability rate, 528 counties in 2018",
            "The ACS of 2014 to 2018",
            "The state's rate",
            error_of(counties.of_state, counties.truth),
            error_of(counties.estimate, counties.truth),
            None,
        ),
        Score(
            "health",
            "Four BRFSS rates in 9 counties, from 100 adults each",
            "The rest of the sample",
            "The direct rate",
            error_of(sampled.direct, sampled.truth),
            error_of(sampled.estimate, sampled.truth),
            float(sampled.covered.mean()),
        ),
        Score(
            "health",
            "The same for a county with no sample",
            "Its whole sample",
            "The other counties' rate",
            error_of(unsampled.pooled, unsampled.truth),
            error_of(unsampled.estimate, unsampled.truth),
            float(unsampled.covered.mean()),
        ),
    ]


def from_tables() -> None:
    """The states and counties of 2018."""
    for method in ("synthetic", "ratio_adjusted", "composite"):
        print(f"States, {method}: {states_against_direct(method):.1%} from the direct rates")
    counties = disability_counties()
    sizes = pd.cut(counties.universe, [0, 10_000, 65_000, np.inf])
    for size, rows in [("all", counties), *counties.groupby(sizes, observed=True)]:
        print(
            f"{len(rows)} counties of size {size}: {error_of(rows.estimate, rows.truth):.1%}, their "
            f"state's rate {error_of(rows.of_state, rows.truth):.1%}, "
            f"bias {(rows.estimate / rows.truth - 1).mean():+.1%}"
        )
    states = rates_of(built(2018, "health.method=ratio_adjusted", "health.bureau_counties=false"))
    states = states[states.level == "state"]
    multiple = (states.se**2 / (states.estimate * (1 - states.estimate))).median()
    variance = multiple * counties.estimate * (1 - counties.estimate) + counties.truth_se**2
    covered = (counties.estimate - counties.truth).abs() <= Z90 * np.sqrt(variance)
    print(f"The states' error, if counties were given it, would cover {covered.mean():.0%}")


def places() -> None:
    """Texas against the CDC's model of seven years later."""
    for outcome in brfss.OUTCOMES:
        state = rates_of(texas(outcome)).loc["48"]
        print(f"{outcome}: Texas {state.estimate:.1%} ({state.lower:.1%} to {state.upper:.1%})")
    for outcome in IN_PLACES:
        rows = against_places(outcome)
        print(
            f"{outcome}: {error_of(rows.estimate, rows.truth):.1%} from PLACES, the pooled rate "
            f"{error_of(rows.pooled, rows.truth):.1%}, correlation {rows.estimate.corr(rows.truth):.2f}, "
            f"coverage {rows.truth.between(rows.lower, rows.upper).mean():.0%}, Texas in PLACES "
            f"{np.average(rows.truth, weights=rows.universe):.1%}"
        )


def subsamples() -> None:
    """Part of the CDC's sample against the rest."""
    trials = held_out_trials()
    for name, rows in [*trials.groupby("trial"), *trials.groupby(["trial", "outcome"])]:
        print(
            f"{name}: {error_of(rows.estimate, rows.truth):.1%}, direct "
            f"{error_of(rows.direct, rows.truth):.1%}, pooled {error_of(rows.pooled, rows.truth):.1%}, "
            f"coverage {rows.covered.mean():.1%}"
        )


def simulated() -> None:
    """Each method in simulated nations of 780 counties."""
    others = ("composite", "synthetic", "ratio_adjusted", "regression_adjusted", "woodruff")
    for method, nations in {"hierarchical": 5, **dict.fromkeys(others, 20)}.items():
        parts = []
        for seed in range(nations):
            with tempfile.TemporaryDirectory() as scratch:
                truth = simulate(Path(scratch), draw_nation(780, seed=seed), PROGRAMS["health"])
                found = tables(Path(scratch), 2024, f"health.method={method}", program="health")
            parts.append(against_truth(found["release"], truth))
        for measure, rows in pd.concat(parts).groupby("measure"):
            print(
                f"{measure}, {method}: coverage {rows.covered.mean():.1%}, median error "
                f"{rows.model_error.median():.2%}, direct {rows.direct_error.median():.2%}"
            )


def speed() -> None:
    """The hierarchical model at national scale."""
    random = np.random.default_rng(1)
    names = pd.Index([f"{sex} | {age}-{age + 9}" for sex in ("male", "female") for age in range(0, 100, 10)])
    terms = terms_of(names, ["sex", "age"], splines=True).to_numpy()
    terms = terms / np.abs(terms).max(axis=0)
    covariates = np.column_stack([np.ones(3143), random.normal(size=3143)])
    coefficients = (
        [-1.5, 1, -0.5, 0.3, 0.4, 0.2, 0.5, 0.2] + 0.1 * covariates[:, 1:] + random.normal(0, 0.25, (3143, 8))
    )
    trials = random.poisson(random.lognormal(0.5, 1, (3143, 1)), (3143, len(names))).astype(float)
    successes = random.binomial(trials.astype(int), expit(coefficients @ terms.T)).astype(float)
    started = time.perf_counter()
    drawn = hierarchical_logistic(
        successes, trials, terms, np.ones(8, dtype=bool), covariates, lambda p, _: p.mean(axis=1)
    )
    parts = [
        drawn.coefficients.reshape(4, 500, -1),
        np.einsum("cdkk->cdk", drawn.covariance),
        drawn.summaries,
    ]
    rhat, size = convergence(np.concatenate(parts, axis=2))
    print(
        f"3,143 counties, 8 varying coefficients, {trials.sum():,.0f} persons: at least {size.min():.0f} "
        f"effective draws and R-hat at most {rhat.max():.3f}, in {time.perf_counter() - started:.0f} s"
    )


def main() -> None:
    """Print the figures of docs/accuracy.md."""
    for study in (from_tables, places, subsamples, simulated, speed):
        if sys.argv[1:] in ([], [study.__name__]):
            study()


if __name__ == "__main__":
    main()
