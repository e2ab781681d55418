"""The cautions that a count of households can carry."""

from sae_platform.steps.flags import Flag


class NonresponseFlag(Flag):
    """The flags of nonresponse."""

    NO_FOLLOWUP = (
        "no_followup",
        "An area or stratum has too thin a follow-up sample, so the district's stood in",
    )
    NO_RESPONDENTS = (
        "no_respondents",
        "No household in the block responded, so it is taken to be like the district",
    )
    MISSING_COVARIATE = (
        "missing_covariate",
        "A covariate of the block is missing, so the district's mean was taken",
    )
    TYPE_NOT_SEEN = (
        "type_not_seen",
        "No observed household in the district has this type, so none was imputed",
    )
    TYPE_NOT_FOLLOWED_UP = (
        "type_not_followed_up",
        "The follow-up found none like this type, so none was imputed",
    )
    SUPPRESSED = (
        "suppressed",
        "The count is withheld, to protect a household here or elsewhere. It may be 0, or large",
    )
    UNEQUAL_RATES = (
        "unequal_rates",
        "The district's areas were followed up at different rates, which biases its counts",
    )
