"""State median family income, by a bivariate area-level model."""

from sae_platform.orchestration import Program
from sae_platform.orchestration.program import Simulation
from sae_platform.orchestration.step import Step

from . import direct, model, raw, release, simulated
from .settings import MedianIncomeSettings


def steps(settings: MedianIncomeSettings) -> list[Step]:
    """The graph."""
    survey = raw.raw_acs if settings.source == "tables" else raw.raw_families
    return [
        survey,
        raw.raw_base,
        raw.raw_accounts,
        direct.direct_estimates,
        model.model_estimates,
        release.release,
    ]


PROGRAM = Program(
    "median_income",
    release.WORDING,
    MedianIncomeSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, MedianIncomeSettings(source="microdata")),
    release.base_figures,
)
