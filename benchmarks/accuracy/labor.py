"""Labor against BLS's figures: states from real survey records, and counties from earlier years' shares.

python -m benchmarks.accuracy.labor
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import short_surveys
from benchmarks.projects import DATA, sae, tables
from sae_platform.geography import NATION_STATES, state_of
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.programs.labor.county_errors import MEASURES, carrying_errors, from_earlier_years
from sae_platform.programs.labor.measures import COUNTS, EMPLOYMENT, RATE, SERIES, from_counts
from sae_platform.sources.agencies import laus
from sae_platform.sources.decoder import Location

from . import Score

SURVEYS = DATA.parent / "surveys"
WEAKENED = "labor.source=weakened_laus"
RECORDS = (
    "labor.source=persons",
    "labor.inputs.persons=cps_org_persons_2022_2023.csv.gz",
    "labor.persons.weight=orgwgt",
    "labor.persons.status=lfstat",
)


def _located(path: Path) -> Location:
    return Location(path, path.name)


def bls_states() -> pd.DataFrame:
    """BLS's four measures, by state and month."""
    rows = laus.read_states(_located(DATA / "laus" / "ststdnsadata.xlsx")).frame
    rows["period"] = rows.year.astype(str) + "-" + rows.month.astype(str).str.zfill(2)
    return from_counts(rows.set_index(["geoid", "period"]))


def bls_counties() -> dict[int, pd.DataFrame]:
    """BLS's two counts by county, for each year that there is a file of."""
    years = {}
    for path in [*DATA.glob("laus/laucnty*"), *DATA.parent.glob("recent/laus/laucnty*")]:
        year = 2000 + int(path.stem[-2:])
        rows = laus.read_counties(_located(path), year).frame.set_index("geoid")
        years[year] = rows[state_of(rows.index).isin(NATION_STATES)]
    return years


def survey_release(*overrides: str) -> pd.DataFrame:
    """The release for 2023 from the real survey. It also revises 2022."""
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", SURVEYS)
        return tables(Path(scratch), 2023, *overrides, program="labor")["release"]


def states_against_bls(release: pd.DataFrame, bls: pd.DataFrame) -> pd.DataFrame:
    """For each series, mean absolute relative errors and coverage in the months that BLS's file has."""
    results = {}
    for measure in SERIES:
        rows = release[(release.measure == measure) & (release.level == "state")]
        annual = rows[rows.period == "2022"].set_index("geoid").direct
        rows = rows.join(bls[measure].rename("truth"), on=["geoid", "period"], how="inner")
        figures = rows[["estimate", "direct"]].assign(annual_mean=rows.geoid.map(annual))
        errors = (figures.div(rows.truth, axis=0) - 1).abs()
        by_state = errors.groupby(rows.geoid).mean()
        results[measure] = errors.mean().to_dict() | {
            "coverage": rows.truth.between(rows.lower, rows.upper).mean(),
            "direct coverage": ((rows.direct - rows.truth).abs() <= 1.645 * rows.direct_se).mean(),
            "bias": (rows.estimate / rows.truth - 1).mean(),
            "states that beat direct": (by_state.estimate < by_state.direct).sum(),
            "months": len(rows),
        }
    return pd.DataFrame(results).T


def counties_against_bls(years: dict[int, pd.DataFrame], year: int) -> pd.DataFrame:
    """The same for counties that are carried to a year from the files before it, given BLS's states."""
    earlier = {each: rows for each, rows in years.items() if year - 10 <= each < year}
    base = earlier[max(earlier)]
    errors = carrying_errors(base, years[year])
    cv = from_earlier_years(earlier, year - max(earlier), errors["size"])
    assert cv is not None
    unchanged = from_counts(base.loc[errors.index]) / from_counts(years[year].loc[errors.index])
    results = {
        "unchanged": (unchanged - 1).abs().mean(),
        "estimate": np.expm1(errors[MEASURES]).abs().mean(),
        "coverage": (errors[MEASURES].abs() <= 1.645 * cv).mean(),
        "counties": len(errors),
    }
    return pd.DataFrame(results)


def input_against_acs(years: dict[int, pd.DataFrame]) -> float:
    """How far BLS's shares of a state's unemployed are from the ACS's, beyond the ACS's sampling error.

    It is a relative standard error, over the counties whose ACS figure has one of under 20%. The ACS is for
    2014 to 2018, and BLS's figures for 2014 to 2017.
    """
    acs = pd.read_csv(DATA / "acs" / "SVI2018_US_COUNTY.csv.gz", usecols=["FIPS", "E_UNEMP", "M_UNEMP"])
    acs = acs.set_index(acs.FIPS.astype(str).str.zfill(5))
    acs["bls"] = pd.concat([years[year].unemployment for year in range(2014, 2018)], axis=1).mean(axis=1)
    acs = acs[(acs.E_UNEMP > 0) & (acs.bls > 0)]
    totals = acs.groupby(state_of(acs.index)).transform("sum")
    gaps = np.log(acs.bls / totals.bls) - np.log(acs.E_UNEMP / totals.E_UNEMP)
    cv = acs.M_UNEMP / 1.645 / acs.E_UNEMP
    return float((gaps**2 - cv**2)[cv < 0.2].mean() ** 0.5)


def against_weakened(found: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """How much each estimate cuts the survey's root mean squared error, after the first two years."""
    true = from_counts(found["raw_laus_states"].set_index(["geoid", "period"])[COUNTS])
    rows = found["model_signal"].merge(found["benchmarked_estimates"])
    rows = rows[rows.period >= str(int(rows.period.min()[:4]) + 2)].set_index(["geoid", "period"])
    results = {}
    for measure, own in rows.groupby("measure"):
        for name, se in {"filtered": "filtered_se", "smoothed": "smoothed_se", "estimate": "se"}.items():
            errors = own[[name, "direct"]].sub(true[measure].reindex(own.index), axis=0)
            by_state = (errors**2).groupby("geoid").mean() ** 0.5
            results[measure, name] = {
                "cut": 1 - np.sqrt((errors[name] ** 2).mean() / (errors.direct**2).mean()),
                "least in a state": (1 - by_state[name] / by_state.direct).min(),
                "coverage": (errors[name].abs() <= 1.645 * own[se]).mean(),
            }
    return pd.DataFrame(results).T


def scores() -> list[Score]:
    """The states' two series, and the counties' rates in the two years that were kept for scoring."""
    states = states_against_bls(survey_release(*RECORDS), bls_states())
    rows = [
        Score(
            "labor",
            f"States' monthly {words}, from CPS records",
            "BLS, January to August 2022",
            "The survey's mean for the year",
            *states.loc[measure, ["annual_mean", "estimate", "coverage"]],
        )
        for measure, words in {RATE: "unemployment rate", EMPLOYMENT: "employment"}.items()
    ]
    years = bls_counties()
    for base, year in ((2017, 2019), (2019, 2024)):
        rate = counties_against_bls(years, year).loc[RATE, ["unchanged", "estimate", "coverage"]]
        figure = f"Counties' unemployment rate, from their shares of {base} and BLS's states"
        rows.append(Score("labor", figure, f"BLS, {year}", f"The rate of {base}", *rate))
    return rows


def main() -> None:
    """Print every figure of the section on labor."""
    pd.set_option("display.width", 200, "display.max_columns", None)
    bls = bls_states()
    for setting in ("labor.design=auto", "labor.design=4-8-4", "labor.controls=annual"):
        print(f"The real survey, {setting}:\n{states_against_bls(survey_release(setting), bls).round(4)}")
    years = bls_counties()
    for year in (2019, 2024):
        print(f"Counties in {year}:\n{counties_against_bls(years, year).round(4)}")
    print(f"BLS's counties against the ACS: {input_against_acs(years):.1%}")
    design = pd.read_csv(SURVEYS / "labor_survey_org_2022_2023.csv", dtype={"state": str})
    for pattern in ("1-11-1", "4-8-4"):
        print(f"Simulated surveys, {pattern}:\n{short_surveys.study(bls, design, pattern).round(4)}")
    with tempfile.TemporaryDirectory() as scratch:
        sae("init", scratch, "--data", DATA)
        found = tables(Path(scratch), 2019, WEAKENED, program="labor")
        plan = Plan(load_project(Path(scratch), [WEAKENED]), PROGRAMS["labor"], 2019)
        seconds = plan.store.staging.record("model_signal").seconds
    print(f"51 states, two series of 240 months: {seconds:.1f} s")
    print(f"The weakened series, 20 years to 2019:\n{against_weakened(found).round(3)}")


if __name__ == "__main__":
    main()
