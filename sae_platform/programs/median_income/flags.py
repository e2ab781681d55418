"""The cautions that a state's figures can carry."""

from sae_platform.steps.flags import Flag


class MedianFlag(Flag):
    """The flags of median income."""

    NO_MEDIAN = (
        "no_median",
        "The survey's median is missing, is in an open-ended class, or rests on too few families",
    )
    NO_COMBINED_MEDIAN = (
        "no_combined_median",
        "The survey has no median for families of three or five, so nothing is borrowed from them",
    )
    SINGULAR_COVARIANCE = (
        "singular_covariance",
        "A median has no sampling variance above zero, and was left out of the fit",
    )
    SURVEY_BASE = "survey_base", "There is no census base, so the earliest ACS year stands in for it"
    FAR_FROM_REGRESSION = (
        "far_from_regression",
        "The survey is far from the regression. If the state is really unusual, the estimate may be pulled "
        "too far from the survey, and its interval may be too narrow",
    )
    HELD_TO_MARGIN = (
        "held_to_margin",
        "The blend was outside the survey's 90% margin of error, and was held at its edge",
    )
    LIMITED = "limited", "The blend was over one standard error from the survey, and was held there"
    ZERO_MODEL_VARIANCE = (
        "zero_model_variance",
        "The model variance is estimated as zero, so the figure is the regression's",
    )
