"""The user's own indicators. Each block of sae.toml is a whole program, on the steps that poverty runs on."""

from functools import partial

from sae_platform.orchestration import Program, define_program
from sae_platform.steps import area_level

from . import areas, explain, raw, release
from .settings import IndicatorSettings


def program(name: str, settings: IndicatorSettings) -> Program:
    """The program that a block describes. Its name is in those of its files and measures."""
    return define_program(
        name,
        release.wording(name, settings),
        IndicatorSettings,
        [*raw.steps(name, settings), areas.direct_areas, *area_level.STEPS, release.step(name, settings)],
        without=["model_updates"],
        explain=partial(explain.explain, name),
    )
