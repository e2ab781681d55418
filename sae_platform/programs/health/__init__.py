"""Rates of a health outcome in states and counties, by synthetic, composite and hierarchical estimators."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import brfss_persons, county_ages, direct, explain, hierarchical, model, raw, release, simulated
from .settings import HealthSettings

PROGRAM = define_program(
    "health",
    release.WORDING,
    HealthSettings,
    steps_in(raw, brfss_persons, county_ages, direct, model, hierarchical, release),
    simulation=Simulation(simulated.write, simulated.SETTINGS),
    explain=explain.explain,
)
