"""Estimate each zone's mean time of travel to work with the Fay-Herriot model. The data is simulated."""

from pathlib import Path

import numpy as np
import pandas as pd

from sae_platform.estimators import fay_herriot

FOLDER = Path(__file__).parent

zones = pd.read_csv(FOLDER / "raw" / "commute_2024.csv", index_col="code")

# A zone with no sample has NaN for its estimate, and gets the regression's prediction.
sampling_variance = zones["se"] ** 2
fit = fay_herriot(zones["minutes"], sampling_variance, zones[["km_to_centre"]])
print(fit.summary())

# The fit's arrays are in the order of the rows that it was given.
results = pd.DataFrame(
    {
        "direct": zones["minutes"],
        "direct_se": zones["se"],
        "estimate": fit.estimate,
        "se": np.sqrt(fit.mse),
        "direct_weight": fit.direct_weight,
    }
)
print(results.round(2))
results.to_csv(FOLDER / "simulated_estimates.csv")
