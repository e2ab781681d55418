"""County personal income, allocated from the nation down and moved to where earners live."""

from sae_platform.orchestration import Program, Simulation, Step

from . import benchmarking, components, counties, raw, release, residence, simulated
from .settings import IncomeSettings


def steps(settings: IncomeSettings) -> list[Step]:
    """The graph."""
    return [
        raw.raw_accounts,
        raw.raw_qcew,
        raw.raw_indicators,
        raw.raw_commuting,
        raw.raw_groupings,
        counties.counties,
        components.model_components,
        residence.model_residence,
        benchmarking.benchmarked_estimates,
        release.release,
    ]


PROGRAM = Program(
    "income",
    release.WORDING,
    IncomeSettings,
    steps,
    raw.INPUTS,
    Simulation(simulated.write, IncomeSettings()),
)
