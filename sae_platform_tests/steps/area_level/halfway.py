"""The sae command with one more kind of model, which goes halfway from the regression to the survey."""

import sys
from dataclasses import replace

import numpy as np

from sae_platform.estimators.area_level.fay_herriot import as_model_fit
from sae_platform.steps.area_level.kinds import KINDS, ModelKind
from sae_platform.steps.area_level.normal_fits import relative

MEANING = "The mean of the direct estimate and a regression"


def halfway(start):
    plain = as_model_fit(start.fit)
    weight = np.where(start.fit.in_fit, 0.5, 0)
    gap = np.nan_to_num(start.direct - plain.synthetic)
    return replace(plain, estimate=plain.synthetic + weight * gap, direct_weight=weight)


if __name__ == "__main__":
    KINDS["halfway"] = ModelKind("halfway", MEANING, relative(halfway))

    from sae_platform.cli import main

    main(sys.argv[1:])
