"""County personal income, built on earlier accounts or allocated from the nation down."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import (
    benchmarking,
    components,
    counties,
    errors,
    explain,
    industries,
    raw,
    readiness,
    release,
    residence,
    simulated,
)
from .settings import IncomeSettings

PROGRAM = define_program(
    "income",
    release.WORDING,
    IncomeSettings,
    steps_in(raw, counties, components, residence, benchmarking, errors, industries, release),
    simulation=Simulation(simulated.write, IncomeSettings()),
    shortfalls=readiness.shortfalls,
    explain=explain.explain,
)
