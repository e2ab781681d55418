"""Each program's years, as Dagster's partitions."""

import dagster as dg

from sae_platform.project import Project


def years_of(project: Project, program: str) -> dg.StaticPartitionsDefinition:
    """The partitions that a program's assets share."""
    return dg.StaticPartitionsDefinition([str(year) for year in project.years_of(program)])


def same_years(project: Project, upstream: str, downstream: str) -> dg.PartitionMapping | None:
    """Joins the years that two programs have in common. Dagster's own default needs them to have the same."""
    above = project.years_of(upstream)
    below = project.years_of(downstream)
    if above == below:
        return None
    return dg.StaticPartitionMapping({str(year): str(year) for year in above if year in below})
