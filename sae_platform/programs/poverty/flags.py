"""The cautions that poverty's figures can carry, beside those of the area-level model."""

from sae_platform.steps.flags import Flag


class PovertyFlag(Flag):
    """The flags of child poverty."""

    FIVE_YEAR_ONLY = (
        "five_year_only",
        "The county has no 1-year estimate. Its 5-year one is brought to the year by a model",
    )
    MIXED_PERIODS = (
        "mixed_periods",
        "Its share of the state is for this period, and the state's total for another",
    )
    OTHER_UNIVERSE = (
        "other_universe",
        "The count of children is the survey's or the census's, for want of a universe",
    )
    DELTA_METHOD = (
        "delta_method",
        "A replicate was not positive, so the log's variance is by the delta method",
    )
