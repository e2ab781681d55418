"""County estimates of poor children aged 5 to 17."""

from sae_platform.orchestration import Simulation, define_program, steps_in
from sae_platform.steps import area_level

from . import (
    areas,
    counties,
    direct,
    direct_states,
    explain,
    raw,
    release,
    simulated,
    states,
    universes,
    updates,
)
from .settings import PovertyModel, PovertySettings

PROGRAM = define_program(
    "poverty",
    release.WORDING,
    PovertySettings,
    [
        *steps_in(raw, universes, direct, direct_states, counties, states, areas),
        *area_level.STEPS,
        *steps_in(updates, release),
    ],
    simulation=Simulation(
        simulated.write,
        PovertySettings(source="microdata", tax_predictors=False, model=PovertyModel(allow_imprecise=True)),
    ),
    base=release.base_figures,
    explain=explain.explain,
)
