"""Monthly state employment and unemployment by a signal-plus-noise model, with controlled counties."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import benchmarking, counties, direct, explain, model, noise, persons, raw, release, simulated
from .settings import LaborSettings

PROGRAM = define_program(
    "labor",
    release.WORDING,
    LaborSettings,
    steps_in(raw, persons, direct, noise, model, benchmarking, counties, release),
    simulation=Simulation(simulated.write, simulated.SETTINGS),
    explain=explain.explain,
)
