"""County population between censuses, from several methods together."""

from sae_platform.orchestration import Program, Simulation, Step

from . import benchmarking, counties, model, raw, release, simulated
from .settings import PopulationSettings


def steps(settings: PopulationSettings) -> list[Step]:
    """The graph."""
    return [
        raw.raw_components,
        raw.raw_previous_components,
        raw.raw_housing_units,
        raw.raw_previous_housing_units,
        raw.raw_migration,
        raw.raw_indicators,
        *[raw.raw_housing_release] * (settings.housing_rates == "housing"),
        counties.counties,
        model.model_estimates,
        benchmarking.benchmarked_estimates,
        release.release,
    ]


PROGRAM = Program(
    "population",
    release.WORDING,
    PopulationSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, PopulationSettings()),
    release.base_figures,
)
