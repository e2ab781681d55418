"""The cautions that an indicator's figures can carry, besides those of the area-level model."""

from sae_platform.steps.flags import Flag


class IndicatorFlag(Flag):
    """The flags of the user's own indicators."""

    SOME_COUNTIES = "some_counties", "The figure covers only the counties that are in the input"
