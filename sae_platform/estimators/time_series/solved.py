"""What the models of one series and of many keep from a solution by generalised least squares."""

from typing import NamedTuple

from sae_platform.estimators.arguments import Floats


class Solved(NamedTuple):
    """``weight`` is a series' inverse covariance, in which a month that was not seen plays no part."""

    weight: Floats
    weighted_design: Floats
    coefficients: Floats
    coefficient_covariance: Floats
    weighted_residual: Floats
    loss: float
