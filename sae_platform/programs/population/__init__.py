"""County population between censuses, from several methods together."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import benchmarking, counties, explain, model, raw, release, simulated
from .settings import PopulationSettings

PROGRAM = define_program(
    "population",
    release.WORDING,
    PopulationSettings,
    steps_in(raw, counties, model, benchmarking, release),
    simulation=Simulation(simulated.write, PopulationSettings()),
    base=release.base_figures,
    explain=explain.explain,
)
