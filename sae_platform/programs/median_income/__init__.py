"""State median family income, by a bivariate area-level model."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import direct, explain, model, raw, readiness, recent, release, simulated
from .settings import MedianIncomeSettings

PROGRAM = define_program(
    "median_income",
    release.WORDING,
    MedianIncomeSettings,
    steps_in(raw, recent, direct, model, release),
    simulation=Simulation(simulated.write, MedianIncomeSettings(source="microdata")),
    base=release.base_figures,
    shortfalls=readiness.shortfalls,
    explain=explain.explain,
)
