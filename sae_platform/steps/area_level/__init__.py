"""The steps from direct estimates to benchmarked ones, which poverty and the user's own indicators share.

A program makes the tables in ``tables``, has settings that extend ``AreaModelSettings``, and ends with a
release that is built by ``publishing``.
"""

from sae_platform.orchestration import Step

from .benchmarking import benchmarked_estimates
from .model import model_estimates
from .smoothing import smoothed_variances
from .validation import model_validation


def steps(*updates: Step) -> list[Step]:
    """``updates`` may make ``model_updates``, which then takes the place of the model's estimates."""
    return [smoothed_variances, model_estimates, model_validation, *updates, benchmarked_estimates]
