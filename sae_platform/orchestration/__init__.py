"""Running programs. Only the subpackage ``dagster`` imports Dagster."""

from .graph import steps_in
from .input_file import Input, Search, own_input
from .program import Program, Simulation, define_program
from .step import Output, Step, check, picture, table_asset

__all__ = [
    "Input",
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
