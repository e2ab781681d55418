"""The cautions that a county's figures can carry."""

from sae_platform.steps.flags import Flag


class HousingFlag(Flag):
    """The flags of housing."""

    NO_SAMPLE = "no_sample", "The survey gives no change for this county, so the regression stands alone"
    NO_CENSUS = (
        "no_census",
        "The census gives no occupancy here, so the state's median was taken, and the rates have no error",
    )
    MISSING_PREDICTOR = "missing_predictor", "A predictor is missing, so the state's median was taken"
    COLLAPSED_STRATUM = (
        "collapsed_stratum",
        "A stratum's sample was too thin, and took the county's mean or variance",
    )
    EMPTY_STRATUM = (
        "empty_stratum",
        "The strata or weights cover under 90% of the county's units, and stand for all",
    )
    MODELLED_VARIANCE = (
        "modelled_variance",
        "The survey gives no usable variance, so the variance function's was taken",
    )
    NO_VARIANCE = "no_variance", "The direct change has no usable variance, and was not used"
    NO_STATE_MODEL = (
        "no_state_model",
        "The state has too few sampled counties for a model, so the national one was used",
    )
    ZERO_MODEL_VARIANCE = (
        "zero_model_variance",
        "Empirical Bayes puts the model variance at 0. Full Bayes allows for more",
    )
    MSE_FALLBACK = "mse_fallback", "The corrected error was not positive, so the uncorrected one is given"
    AT_BOUND = "at_bound", "A rate was held at the limit of what is possible"
    NO_SIGNAL = "no_signal", "The Bureau's estimates have no households here, so the census's rates were held"
