"""Small area estimation from raw extracts to published county tables."""

__version__ = "0.2.0"
