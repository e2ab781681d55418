"""Direct estimates from a survey's microdata."""

from .replicates import has_replicate_weights, replicate_estimate, replicate_ratio

__all__ = ["has_replicate_weights", "replicate_estimate", "replicate_ratio"]
