"""Running programs. Only the subpackage ``dagster`` imports Dagster."""

from sae_platform.errors import NothingToTest

from .graph import steps_in
from .input_file import Input, Search, own_input
from .program import Program, Simulation, define_program
from .step import Output, Step, check, picture, table_asset

__all__ = [
    "Input",
    "NothingToTest",
    "Output",
    "Program",
    "Search",
    "Simulation",
    "Step",
    "check",
    "define_program",
    "own_input",
    "picture",
    "steps_in",
    "table_asset",
]
