"""Imputing the census's nonrespondents when only a sample of them is followed up."""

from sae_platform.orchestration import Simulation, define_program, steps_in

from . import evaluation, explain, imputation, model, raw, release, revisions, simulated
from .settings import NonresponseSettings

PROGRAM = define_program(
    "nonresponse",
    release.WORDING,
    NonresponseSettings,
    steps_in(raw, model, evaluation, imputation, release),
    simulation=Simulation(simulated.write, simulated.SETTINGS),
    explain=explain.explain,
    guard_revision=revisions.guard,
)
