"""County occupancy, household size and household population, by the housing unit method."""

from sae_platform.orchestration import Program, Simulation, Step

from . import benchmarking, counties, direct, model, raw, release, simulated, smoothing
from .inputs import INPUTS
from .settings import HousingSettings


def steps(settings: HousingSettings) -> list[Step]:
    """The graph. It has only the raw tables that the settings need."""
    survey = {
        "tables": [raw.raw_acs, direct.from_tables],
        "microdata": [raw.raw_base_sample, raw.raw_current_sample, direct.from_microdata],
    }[settings.source]
    return [
        raw.raw_census,
        raw.raw_housing_units,
        raw.raw_components,
        *[raw.raw_own_predictors] * bool(settings.own_predictors),
        *survey,
        counties.counties,
        smoothing.smoothed_variances,
        model.model_changes,
        benchmarking.benchmarked_estimates,
        release.release,
    ]


PROGRAM = Program(
    "housing",
    release.WORDING,
    HousingSettings,
    steps,
    INPUTS,
    Simulation(simulated.write, simulated.SETTINGS),
    release.base_figures,
)
