"""Imputing the census's nonrespondents when only a sample of them is followed up."""

from sae_platform.orchestration import Program, Simulation, Step

from . import imputation, model, raw, release, simulated
from .settings import NonresponseSettings


def steps(settings: NonresponseSettings) -> list[Step]:
    """The graph. The study is a part of it only if it is asked for."""
    return [
        raw.raw_roster,
        raw.raw_block_covariates,
        *[raw.raw_study_roster, model.model_study] * bool(settings.study.samples),
        model.model_counts,
        model.model_errors,
        imputation.benchmarked_counts,
        imputation.imputed_roster,
        release.release,
    ]


PROGRAM = Program(
    "nonresponse",
    release.WORDING,
    NonresponseSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, simulated.SETTINGS),
)
