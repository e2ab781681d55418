"""The steps from direct estimates to benchmarked ones, which poverty and the user's own indicators share.

A program makes the tables in ``tables``, has settings that extend ``AreaModelSettings``, and ends with a
release that is built by ``publishing``. It gives ``STEPS`` to ``define_program`` along with its own. It may
also make ``model_updates``, which takes the place of the model's estimates; if it never does, it says so
with ``without=["model_updates"]``. The kinds of model are declared in ``kinds``.
"""

from .benchmarking import benchmarked_estimates
from .model import model_estimates
from .neighbours import direct_neighbours
from .smoothing import smoothed_variances
from .validation import model_validation

STEPS = [direct_neighbours, smoothed_variances, model_estimates, model_validation, benchmarked_estimates]
