"""Running programs. Only the subpackage ``dagster`` imports Dagster."""

from .program import Input, Program, Search
from .step import Output, check, picture, table_asset

__all__ = ["Input", "Output", "Program", "Search", "check", "picture", "table_asset"]
