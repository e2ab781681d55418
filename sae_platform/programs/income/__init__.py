"""County personal income, allocated from the nation down and moved to where earners live."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import benchmarking, components, counties, explain, raw, readiness, release, residence, simulated
from .settings import IncomeSettings

PROGRAM = define_program(
    "income",
    release.WORDING,
    IncomeSettings,
    steps_in(raw, counties, components, residence, benchmarking, release),
    simulation=Simulation(simulated.write, IncomeSettings()),
    shortfalls=readiness.shortfalls,
    explain=explain.explain,
)
