"""The cautions that the area-level steps can put on a figure."""

from sae_platform.steps.flags import Flag


class AreaFlag(Flag):
    """The flags of every program that runs on the area-level model."""

    NO_SAMPLE = "no_sample", "The survey gives no estimate for this area"
    ZERO_ESTIMATE = (
        "zero_estimate",
        "The survey found no case here. The model used that sample, unless the method is synthetic",
    )
    MISSING_PREDICTOR = (
        "missing_predictor",
        "A predictor is missing or has no logarithm, so a simpler model without it was used",
    )
    NO_POPULATION = "no_population", "The area's denominator is 0"
    MODELLED_VARIANCE = (
        "modelled_variance",
        "The survey gives no usable error, so one was predicted from the errors of the other areas",
    )
    UNSMOOTHED_VARIANCE = (
        "unsmoothed_variance",
        "The survey's variance could not be smoothed, and was used as it is",
    )
    NO_VARIANCE = "no_variance", "The direct estimate has no usable variance, and was not used"
    IMPRECISE = "imprecise", "The model's estimate is smaller than its error, or was impossible"
    EXTRAPOLATED = (
        "extrapolated",
        "A predictor is far outside the sampled areas' range, where the model is untested",
    )
    CONTROLLED = (
        "controlled",
        "The source marks the figure as having no sampling error, and it is published as given",
    )
    TOP_CODED = "top_coded", "The source says only that the figure is this much or more: it is a bound"
    BOTTOM_CODED = "bottom_coded", "The source says only that the figure is this much or less: it is a bound"
    INCLUDES_BOUND = (
        "includes_bound",
        "A part of this area is top-coded or bottom-coded, and is counted at its bound",
    )
    PARTLY_MODELLED = (
        "partly_modelled",
        "A part has no direct estimate, so the model's was added to the survey's sum",
    )
    MSE_FALLBACK = "mse_fallback", "The corrected error was not positive, so the uncorrected one is given"
    ZERO_MODEL_VARIANCE = (
        "zero_model_variance",
        "The model variance is 0: the survey has no weight, and errors are too small",
    )
    NO_NEIGHBOURS = "no_neighbours", "The area has no neighbour in the spatial model, and borrows from none"
    AT_BOUND = "at_bound", "The figure was held at 0, or at the whole of its denominator"
