"""The cautions that an area's rate can carry."""

from sae_platform.steps.flags import Flag


class HealthFlag(Flag):
    """The flags of the health program."""

    NO_SAMPLE = "no_sample", "The area has no sample of its own"
    WIDENED_CLASS = (
        "widened_class",
        "One of its classes has no sample anywhere, and took its rate from other classes",
    )
    UNADJUSTED = (
        "unadjusted",
        "Its region has too small a sample, or no case, so the synthetic rate is not adjusted",
    )
    BOUNDED_ADJUSTMENT = (
        "bounded_adjustment",
        "The regression would move the rate by over 3 times, and was held to that",
    )
    NO_ERROR_ESTIMATE = (
        "no_error_estimate",
        "Too few areas have a direct rate to estimate the error, or a composite's weights",
    )
