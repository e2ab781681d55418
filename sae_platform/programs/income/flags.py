"""The cautions that an area's figures can carry."""

from sae_platform.steps.flags import Flag


class IncomeFlag(Flag):
    """The flags of personal income."""

    EARLIER_SHARES = (
        "earlier_shares",
        "The indicator is late or withheld, so an earlier year's share stands in",
    )
    POPULATION_SHARE = (
        "population_share",
        "The county is in no year of the indicator, so its population stands in",
    )
    NO_INDICATOR = "no_indicator", "A component has no indicator for the state, so the figure is left empty"
    GAINS_AND_LOSSES = (
        "gains_and_losses",
        "The indicator has both signs, so the gap to the total was shared by its size",
    )
    KNOWN_EXCEEDS_TOTAL = (
        "known_exceeds_total",
        "The known parts add up to more than the total, so the excess was taken off",
    )
    NO_COMMUTING = (
        "no_commuting",
        "The commuting flows do not cover the county, so its earnings are left where they are",
    )
    OUTSIDE_COMMUTERS = (
        "outside_commuters",
        "Over 2% of its commuters cross to places that are not modelled, where pay is unknown",
    )
    INDUSTRIES_POOLED = (
        "industries_pooled",
        "The county has no earnings by industry, so its flows were taken together",
    )
    PAY_MOSTLY_MISSED = (
        "pay_mostly_missed",
        "The indicator of wages seems to miss over half of the county's pay, as it does at a military base",
    )
    INDUSTRY_WITHHELD = (
        "industry_withheld",
        "The source withholds the industry, so an earlier or the state's share stands in, or it is empty",
    )
    EARNINGS_MIX = (
        "earnings_mix",
        "The QCEW has no industries for the county, so its wages are divided as its earlier earnings were",
    )
    INCOMPLETE_GROUP = "incomplete_group", "Some county of the group is unknown or not modelled"


# The flags of a share that does not come from the year's own indicator.
BORROWED_SHARES = (IncomeFlag.EARLIER_SHARES, IncomeFlag.POPULATION_SHARE)
