"""County crop acreage, production and yield, from satellite, survey and administrative indications."""

from sae_platform.orchestration import Program, Simulation, Step

from . import benchmarking, counties, raw, release, satellite, simulated, survey
from .settings import CropsSettings


def steps(settings: CropsSettings) -> list[Step]:
    """The graph."""
    return [
        raw.raw_quick_stats,
        raw.raw_county_figures,
        raw.raw_segments,
        raw.raw_list_survey,
        counties.counties,
        survey.direct_expansions,
        satellite.model_satellite,
        benchmarking.benchmarked_estimates,
        release.unprotected_estimates,
        release.release,
    ]


PROGRAM = Program(
    "crops", release.WORDING, CropsSettings, steps, raw.INPUTS, Simulation(simulated.write, CropsSettings())
)
