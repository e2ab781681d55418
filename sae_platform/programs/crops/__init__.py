"""County crop acreage, production and yield, from satellite, survey and administrative indications."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import (
    benchmarking,
    counties,
    explain,
    raw,
    raw_samples,
    readiness,
    release,
    satellite,
    simulated,
    survey,
)
from .settings import CropsSettings

PROGRAM = define_program(
    "crops",
    release.WORDING,
    CropsSettings,
    steps_in(raw, raw_samples, counties, survey, satellite, benchmarking, release),
    simulation=Simulation(simulated.write, CropsSettings()),
    shortfalls=readiness.shortfalls,
    explain=explain.explain,
)
