"""The population of counties, states, metropolitan areas and places between censuses."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import (
    benchmarking,
    counties,
    explain,
    groups,
    model,
    place_series,
    places,
    raw,
    release,
    simulated,
    states,
    stock,
)
from .settings import PopulationSettings

PROGRAM = define_program(
    "population",
    release.WORDING,
    PopulationSettings,
    steps_in(raw, counties, stock, model, states, benchmarking, groups, place_series, places, release),
    simulation=Simulation(simulated.write, PopulationSettings()),
    base=release.base_figures,
    shortfalls=stock.shortfalls,
    explain=explain.explain,
    answers={"raw_components": lambda rows: rows["item"] == "population"},
)
