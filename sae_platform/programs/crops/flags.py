"""The cautions that a county's crop figures can carry."""

from sae_platform.steps.flags import Flag


class CropFlag(Flag):
    """The flags of crops."""

    MISSING_INDICATION = (
        "missing_indication",
        "An indication lacks the county, and the others share its weight",
    )
    EMPTY_STRATUM = (
        "empty_stratum",
        "A stratum of the list has no report in the county, and took a larger area's mean",
    )
    AT_BOUND = (
        "at_bound",
        "The figure was held at an administrative bound, or harvested acres at planted ones",
    )
    ROUNDED_TO_ZERO = "rounded_to_zero", "The figure is too small to show at this rounding"
    DISTRICT_YIELD = "district_yield", "No indication has the county's yield, so its district's stands in"
    MOSTLY_SYNTHETIC = "mostly_synthetic", "Most of its satellite estimate is from strata with no regression"
    RAISED_TO_ZERO = (
        "raised_to_zero",
        "The satellite estimate of a stratum was negative, and was taken as zero",
    )
