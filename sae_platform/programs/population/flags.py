"""The cautions that a county's figure can carry."""

from sae_platform.steps.flags import Flag


class PopulationFlag(Flag):
    """The flags of population."""

    BUREAU_MIGRATION = (
        "bureau_migration",
        "The component method takes its domestic migration from the Census Bureau",
    )
    SUPPRESSED_FLOW = (
        "suppressed_flow",
        "A year's tax flows are suppressed or absent, and the Bureau's figure stands in",
    )
    OVER_65_NOT_APART = (
        "over_65_not_apart",
        "People over 65 are moved at the tax filers' rate, for want of Medicare counts",
    )
    UNTRIED_MIGRATION = "untried_migration", "The weights and interval are from a trial without tax returns"
    LARGE_RESIDUAL = (
        "large_residual",
        "The Bureau's own estimate is over 1% from the sum of its components. That residual is not carried "
        "forward, so the error may be larger than stated",
    )
    NO_MIGRATION_GAP = (
        "no_migration_gap",
        "Component method II has no earlier decade, so all move as schoolchildren do",
    )
    NO_STATE_MODEL = (
        "no_state_model",
        "The state has too few counties for a regression, so the nation's was used",
    )
    MISSING_METHOD = "missing_method", "A method gives no figure here, and the others share its weight"
    HELD_AT_CENSUS = (
        "held_at_census",
        "No method gives a figure, so the census count was scaled with the state",
    )
    METHODS_DISAGREE = "methods_disagree", "The methods differ widely, which is a sign of a large error"
    INCOMPLETE_GROUP = (
        "incomplete_group",
        "A county of the group is not modelled, or is none of the year's counties, so there is no sum",
    )
    COUNTY_MIGRATION = (
        "county_migration",
        "The place lacks a year's tax flows, and moved at the rate of the rest of its county",
    )
    CENSUS_SHARE = (
        "census_share",
        "The place keeps its census share of the county, and shows no change of its own",
    )
    NO_INTERVAL = (
        "no_interval",
        "This estimate could not be tried at the last census, or the county is its whole state",
    )
