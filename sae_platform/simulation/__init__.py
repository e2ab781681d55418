"""A simulated nation, and a simulated survey of it. Nothing here describes a real place."""

from .nation import Nation, draw_nation
from .survey import Sample, draw_sample

__all__ = ["Nation", "Sample", "draw_nation", "draw_sample"]
