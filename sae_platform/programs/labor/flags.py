"""The cautions that a labor force figure can carry."""

from sae_platform.steps.flags import Flag


class LaborFlag(Flag):
    """The flags of employment and unemployment."""

    MISSING_MONTH = (
        "missing_month",
        "The survey lacks the month, or one in the year. It is estimated from the others",
    )
    OUTLIER_MONTH = "outlier_month", "The level was free to jump, so the estimate follows the survey closely"
    NO_UNEMPLOYED_RECORD = (
        "no_unemployed_record",
        "The month's sample has nobody unemployed. The survey's rate is 0, and its error is unknown",
    )
    INPUT_TAKEN_AS_EXACT = (
        "input_taken_as_exact",
        "The county's input states no error of its own, so the true error is larger than the one given",
    )
    INCOMPLETE_STATE = "incomplete_state", "A county of the state has no figure, so none can be controlled"
    WEAKENED = (
        "weakened",
        "The survey is a published series with simulated error added. This is no estimate of anything",
    )
