"""The user's own indicators. Each block of sae.toml is a whole program, on the steps that poverty runs on."""

from sae_platform.orchestration import Program, Step
from sae_platform.steps import area_level
from sae_platform.steps.area_level.neighbours import direct_neighbours

from . import areas, raw, release
from .settings import IndicatorSettings


def program(name: str, settings: IndicatorSettings) -> Program:
    """The program that a block describes."""

    def steps(settings: IndicatorSettings) -> list[Step]:
        return [
            raw.raw_figures,
            *[raw.raw_controls] * (settings.controls == "file"),
            areas.direct_areas,
            *[direct_neighbours] * (settings.model.kind == "spatial"),
            *area_level.steps(),
            release.step(name, settings),
        ]

    return Program(name, release.wording(name, settings), IndicatorSettings, steps, raw.inputs(name))
