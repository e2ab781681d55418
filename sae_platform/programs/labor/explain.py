"""How one area's employment and unemployment were made, for a month or a year."""

import pandas as pd

from sae_platform.geography import state_of
from sae_platform.orchestration.explaining import Account, Case, Chain, Facts
from sae_platform.steps.explaining import parts_of, sum_of, to_total, to_whole_units
from sae_platform.warehouse.sql import query

from .benchmarking import is_held, monthly_factors
from .counties import county_inputs
from .measures import ADJUSTED, COUNTS, EMPLOYMENT, LABOR_FORCE, RATE, SERIES, UNEMPLOYMENT

_SIGNAL = "The signal, which the Kalman {} separates from the survey's error"


def _month(case: Case, period: str, suffix: str) -> dict[str, Chain]:
    """A state's two counts, from the model's employment and rate."""
    tables = {name: case.table(name) for name in ("model_signal", "direct_estimates")}
    rows = query("labor/state_months", tables).to_pandas().query("geoid == @case.area")
    month = rows[rows.period == period].set_index("measure")
    label = _SIGNAL.format("smoother" if month.is_finished.all() else "filter")
    if month.is_pooled.all():
        label = "The signal, which the model of all states separates from the survey's error"
    if suffix:
        label += " and its season"
    signal = {
        name: Chain(f"The model's {name}{suffix} in {period}").fitted(label, month[f"signal{suffix}"][name])
        for name in SERIES
    }
    employed = Chain(f"The share of the labor force that is employed{suffix and ', adjusted'}").start(
        "All", 1
    )
    employed.minus("The model's unemployment rate", signal[RATE])
    chains = {
        name: Chain(name + suffix).start("The model's employment", signal[EMPLOYMENT]) for name in COUNTS
    }
    chains[UNEMPLOYMENT].divide("The share that is employed, which gives the labor force", employed)
    chains[UNEMPLOYMENT].times("The model's unemployment rate", signal[RATE])
    factors = monthly_factors(rows, case.settings)
    for name, chain in chains.items():
        if is_held(rows, case.settings):
            chain.times("Denton's factor, which holds each year to the survey's mean", factors[name][period])
        chain.round("To whole persons")
    return chains


def _year(case: Case, period: str) -> dict[str, Chain]:
    rows = case.frame("benchmarked_estimates").query("geoid == @case.area")
    months = rows[rows.period.str.startswith(f"{period}-")].sort_values("period")
    chains = {}
    for name in COUNTS:
        chain = Chain(name)
        for month in months[months.measure == name].to_dict("records"):
            chain.add(f"The figure for {month['period']}", month["estimate"])
        chains[name] = chain.divide("The months", 12).round("To whole persons")
    return chains


def _county(case: Case, period: str) -> dict[str, Chain]:
    state = state_of(case.area)
    inputs = county_inputs(case.frame("raw_counties"), case.frame("raw_earlier_counties"), case.year)
    given = inputs[inputs.period == period].set_index("geoid")
    age = given.age.max()
    label = f"The county's figure for {case.year - age}" if age else "The county's figure in the input"
    chains = {}
    for name in COUNTS:
        chain = Chain(name).start(label, given[name][case.area])
        total = case.row("benchmarked_estimates", geoid=state, measure=name, period=period).estimate
        scaled = to_total(chain, case.area, parts_of(state, given[name]), total, case.name_of(state))
        chains[name] = to_whole_units(chain, case.area, scaled, total, case.name_of(state))
    return chains


def _counts(case: Case, period: str, suffix: str) -> dict[str, Chain]:
    if case.level == "county":
        return _county(case, period)
    if case.level in ("state", "region"):
        return _month(case, period, suffix) if "-" in period else _year(case, period)
    chains = {}
    for name in COUNTS:
        figures = case.estimates(name + suffix, period)
        parts = figures.drop(case.area) if case.settings.has_own_areas else parts_of(case.area, figures)
        chains[name] = sum_of(case, name + suffix, parts)
    return chains


def _survey(case: Case, period: str) -> Facts:
    figures: dict[str, float] = {}
    for name in SERIES:
        row = case.row("benchmarked_estimates", measure=name, period=period)
        figures |= {name: row.direct, f"The standard error of {name}": row.direct_se}
    return Facts(f"The survey, for {period}", figures)


def explain(case: Case) -> Account:
    """The two counts by the area's own method, and the labor force and the rate from them."""
    chains: dict[str, Chain] = {}
    for suffix in ("", ADJUSTED):
        if pd.isna(case.rows.estimate.get(EMPLOYMENT + suffix)):
            continue
        counts = _counts(case, case.rows.period[EMPLOYMENT + suffix], suffix)
        force = Chain(LABOR_FORCE + suffix).start("The employed", counts[EMPLOYMENT])
        force.plus("The unemployed", counts[UNEMPLOYMENT])
        rate = (
            Chain(RATE + suffix)
            .start("The unemployed", counts[UNEMPLOYMENT])
            .divide("The labor force", force)
        )
        chains |= {chain.title: chain for chain in (*counts.values(), force, rate)}
    note = f"Each month of a state has its own steps. Ask for one as the period {case.year}-01."
    return Account(chains, facts=[_survey(case, case.rows.period.min())], notes=[note])
