"""County estimates of poor children aged 5 to 17."""

from sae_platform.orchestration import Program
from sae_platform.orchestration.program import Simulation
from sae_platform.orchestration.steps import Step

from . import benchmarking, counties, direct, model, raw, release, simulated, smoothing
from .inputs import INPUTS
from .settings import ModelSettings, PovertySettings


def steps(settings: PovertySettings) -> list[Step]:
    """The graph. It has only the raw tables that the settings need."""
    survey = {
        "tables": (raw.raw_acs_counties, direct.counties_from_tables),
        "microdata": (raw.raw_households, direct.counties_from_microdata),
    }[settings.source]
    controls = {
        "tables": [raw.raw_acs_states, direct.controls_from_tables],
        "pums": [raw.raw_pums, direct.controls_from_pums],
        "microdata": [direct.controls_from_microdata],
    }[settings.control_source]
    return [
        raw.raw_universes,
        raw.raw_county_list,
        *[raw.raw_snap] * ("snap" in settings.predictors),
        *[raw.raw_census] * any(name.startswith("census") for name in settings.predictors),
        *[raw.raw_own_predictors] * bool(settings.own_predictors),
        *survey,
        *controls,
        counties.counties,
        smoothing.smoothed_variances,
        model.model_estimates,
        benchmarking.benchmarked_estimates,
        release.release,
    ]


PROGRAM = Program(
    "poverty",
    release.WORDING,
    PovertySettings,
    steps,
    INPUTS,
    Simulation(
        simulated.write, PovertySettings(source="microdata", model=ModelSettings(allow_imprecise=True))
    ),
)
