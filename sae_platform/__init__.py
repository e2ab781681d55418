"""Small area estimation from raw extracts to published county tables."""

__version__ = "0.1.0"
