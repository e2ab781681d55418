"""Monthly state employment and unemployment by a signal-plus-noise model, with controlled counties."""

from sae_platform.orchestration import Program, Simulation, Step

from . import benchmarking, counties, direct, model, raw, release, simulated
from .settings import LaborSettings


def steps(settings: LaborSettings) -> list[Step]:
    """The graph."""
    return [
        raw.raw_survey if settings.source == "survey" else raw.raw_laus_states,
        raw.raw_counties,
        direct.direct_estimates,
        model.model_signal,
        benchmarking.benchmarked_estimates,
        counties.benchmarked_counties,
        release.release,
    ]


PROGRAM = Program(
    "labor",
    release.WORDING,
    LaborSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, simulated.SETTINGS),
)
