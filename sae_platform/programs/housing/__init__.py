"""County occupancy, household size and household population, by the housing unit method."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import (
    benchmarking,
    calibration,
    counties,
    direct,
    explain,
    factors,
    inputs,
    model,
    raw,
    release,
    simulated,
    smoothing,
)
from .settings import HousingSettings

PROGRAM = define_program(
    "housing",
    release.WORDING,
    HousingSettings,
    steps_in(raw, direct, calibration, counties, factors, smoothing, model, benchmarking, release),
    simulation=Simulation(simulated.write, simulated.SETTINGS),
    base=release.base_figures,
    shortfalls=inputs.shortfalls,
    explain=explain.explain,
)
