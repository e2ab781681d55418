"""County estimates of poor children aged 5 to 17."""

from sae_platform.orchestration import Program, Simulation, Step
from sae_platform.steps import area_level
from sae_platform.steps.area_level.neighbours import direct_neighbours

from . import areas, counties, direct, raw, release, simulated, states, updates
from .inputs import INPUTS
from .settings import PovertyModel, PovertySettings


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
        *[raw.raw_county_taxes] * settings.tax_predictors,
        *[raw.raw_state_taxes] * settings.models_states,
        *survey,
        *[raw.raw_acs_five_year, direct.five_year_estimates] * settings.combines_periods,
        *controls,
        counties.counties,
        states.model_states,
        areas.direct_areas,
        *[direct_neighbours] * (settings.model.kind == "spatial"),
        *area_level.steps(*[updates.model_updates] * settings.combines_periods),
        release.release,
    ]


PROGRAM = Program(
    "poverty",
    release.WORDING,
    PovertySettings,
    steps,
    INPUTS,
    Simulation(
        simulated.write,
        PovertySettings(source="microdata", tax_predictors=False, model=PovertyModel(allow_imprecise=True)),
    ),
    release.base_figures,
)
