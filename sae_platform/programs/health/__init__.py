"""Rates of a health outcome in states and counties, by synthetic, composite and hierarchical estimators."""

from sae_platform.orchestration import Program, Simulation, Step

from . import direct, hierarchical, model, raw, release, simulated
from .settings import HealthSettings


def steps(settings: HealthSettings) -> list[Step]:
    """The graph."""
    survey = {"tables": raw.raw_acs, "microdata": raw.raw_persons, "class_rates": raw.raw_class_rates}
    fitted = hierarchical.model_estimates if settings.method == "hierarchical" else model.model_estimates
    return [survey[settings.source], raw.raw_population, direct.direct_estimates, fitted, release.release]


PROGRAM = Program(
    "health",
    release.WORDING,
    HealthSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, simulated.SETTINGS),
)
