"""How often two checks warn, when they should and when they should not.

python -m benchmarks.checks_study [--draws 500]

Brown's test meets simulated areas. The check for jumps meets the agencies' own county figures of consecutive
years, which have no standard errors.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc, expit

from sae_platform.estimators import binomial_logit, fay_herriot
from sae_platform.estimators.area_level.lack_of_fit import bias_pattern, spread_pattern
from sae_platform.estimators.area_level.sum_errors import Linearised
from sae_platform.releases.jumps import jumps
from sae_platform.sources.agencies import bea, laus
from sae_platform.sources.decoder import Location
from sae_platform.steps.area_level import goodness

from .projects import DATA

SOUND = ("sound", "sound, long tails", "sound, binomial")
UNSOUND = ("a curve taken for a line", "small areas differ", "errors stated at half")


def _normal_fit(direct: np.ndarray, variance: np.ndarray, x: np.ndarray) -> tuple[Linearised, float]:
    """The fit near its estimates, and the p-value of Brown's own statistic."""
    fit = fay_herriot(direct, variance, x)
    information = 1 / (fit.model_variance + variance)
    score = information * (direct - fit.synthetic)
    brown = chdtrc(x.size, np.sum((direct - fit.estimate) ** 2 / (variance + fit.mse)))
    return Linearised(
        fit.design, np.zeros(2), fit.synthetic, score, information, 1 - fit.direct_weight
    ), brown


def warnings_of(case: str, areas: int, random: np.random.Generator) -> tuple[bool, bool]:
    """Whether the check warns of one simulated survey, and whether Brown's own statistic would."""
    x = random.normal(size=areas)
    sample = np.round(random.lognormal(4, 1, areas)) + 5
    variance = 60 / sample
    effects = (
        random.standard_t(5, areas) * 0.4 if case == "sound, long tails" else random.normal(0, 0.5, areas)
    )
    truth = x + effects
    if case == "a curve taken for a line":
        truth += 0.6 * x**2
    if case == "small areas differ":
        truth += 0.6 * (np.log(sample) - 4)
    if case == "sound, binomial":
        share = random.binomial(sample.astype(int), expit(truth / 2 - 2)) / sample
        model, brown = binomial_logit(share, sample, x).linearised, np.nan
    else:
        stated = variance / 4 if case == "errors stated at half" else variance
        model, brown = _normal_fit(random.normal(truth, np.sqrt(variance)), stated, x)
    bias = bias_pattern(model, [model.centre, sample])
    spread = spread_pattern(model, sample)
    found = {"bias": bias.size, "bias_p_value": bias.p_value, "spread": spread.size}
    return any(goodness.faults(pd.Series(found | {"spread_p_value": spread.p_value}))), brown < 0.01


def warning_rates(case: str, areas: int, draws: int) -> np.ndarray:
    """The shares of some draws in which the check, and Brown's own statistic, warn."""
    random = np.random.default_rng([areas, *case.encode()])
    return np.mean([warnings_of(case, areas, random) for _ in range(draws)], axis=0)


def _as_release(rows: pd.DataFrame, year: int) -> pd.DataFrame:
    levels = np.where(rows.geoid.str.len() == 5, "county", "state")
    return rows[["geoid", "name", "measure", "estimate"]].assign(
        level=levels, year=year, period=str(year), se=np.nan
    )


def real_years() -> Iterator[tuple[str, dict[int, pd.DataFrame]]]:
    """Some agencies' published figures, laid out as a release for each year."""
    accounts = bea.read([Location.parse("bea/CAINC4_NC_1969_2018.csv", DATA)], range(2001, 2019)).frame
    accounts = accounts.rename(columns={"item": "measure", "value": "estimate"})
    yield "BEA's income", {year: _as_release(rows, year) for year, rows in accounts.groupby("estimate_year")}
    labor = {}
    for year in range(2010, 2018):
        counts = laus.read_counties(Location.parse(f"laus/laucnty{year % 100}.txt", DATA), year).frame
        labor[year] = _as_release(counts.melt(["geoid", "name"], None, "measure", "estimate"), year)
    yield "BLS's labor force", labor


def planted_found(last_year: pd.DataFrame, this_year: pd.DataFrame, factor: float) -> list[bool]:
    """For one county in each measure, whether the check finds that its figure was multiplied."""
    chosen = (
        this_year[this_year.level == "county"].groupby("measure").sample(1, random_state=this_year.year.max())
    )
    spoilt = this_year.assign(
        estimate=this_year.estimate.mask(this_year.index.isin(chosen.index), lambda x: x * factor)
    )
    found = jumps(last_year, spoilt)
    return [
        any(each.startswith(f"{row.geoid} {row.name}: {row.measure} ") for each in found)
        for row in chosen.itertuples()
    ]


def main() -> None:
    """Print both studies."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=500)
    draws = parser.parse_args().draws
    for case in (*SOUND, *UNSOUND):
        # The binomial model is the slower to fit.
        repeats = draws // 5 if "binomial" in case else draws
        rates = {areas: warning_rates(case, areas, repeats) for areas in (50, 200, 1000)}
        print(
            case,
            *(f"{areas} areas: {new:.1%} (Brown's own {old:.1%})" for areas, (new, old) in rates.items()),
            sep="; ",
        )
    for name, years in real_years():
        pairs = [(years[year - 1], years[year]) for year in years if year - 1 in years]
        found = [jumps(*pair) for pair in pairs]
        print(f"\n{name}: {sum(map(bool, found))} of {len(pairs)} years warn, of", end=" ")
        print(f"{sum(map(len, found))} in {sum(len(new) for _, new in pairs):,} figures")
        print(*(fault for faults in found for fault in faults), sep="\n")
        for factor in (2, 10):
            planted = [each for pair in pairs for each in planted_found(*pair, factor)]
            print(f"Of {len(planted)} figures multiplied by {factor}, {np.mean(planted):.0%} are found")


if __name__ == "__main__":
    main()
