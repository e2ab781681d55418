"""Gathering what a release's report shows. None of it can change a figure, so none of it is fingerprinted."""

from typing import Any

import pandas as pd

from sae_platform.errors import InputError, RunError, explain, listing
from sae_platform.releases import Shelf, compare
from sae_platform.releases.report import Exhibits
from sae_platform.releases.table import headline_rows
from sae_platform.sources import boundaries

from . import building
from .plan import Plan


def _moved(plan: Plan, headline: pd.DataFrame) -> tuple[list[dict[str, Any]], str]:
    """Since the release that this one revises, or else since last year's."""
    for year in (plan.year, plan.year - 1):
        if earlier := Shelf(plan.project, plan.program.name, year).current():
            try:
                return compare.moved_most(earlier.estimates(), headline), f"{year} {earlier.name}"
            except (InputError, RunError):
                continue  # the check for jumps, or sae verify, reports a damaged release
    return [], ""


def _shapes(plan: Plan, areas: list[str]) -> tuple[boundaries.Shapes, str]:
    """From the named file, or else from the one that has most of the areas."""
    fips = plan.settings.has_fips_codes
    folder = plan.search.folder
    chosen = plan.settings.chosen_file("boundaries", plan.year) or plan.project.settings.geography.boundaries
    found = {}
    problems = []
    for where in [folder.locate(chosen)] if chosen else boundaries.find(folder, fips):
        try:
            found[where] = boundaries.read(
                where, areas, plan.geography if fips else None, plan.settings.own_codes
            )
        except (InputError, OSError) as error:
            problems.append(explain(error))
    best = max(found, key=lambda where: len(found[where]), default=None)
    if best is not None and 2 * len(found[best]) >= len(areas):
        return found[best], f"The boundaries are from {best}."
    if found:
        problems.append(f"{listing(found)} has under half of the areas.")
    if not problems:
        problems.append("Put a GeoJSON file of boundaries in the data folder.")
    return {}, " ".join(["There is no map.", *problems])


def gather(plan: Plan) -> Exhibits:
    """From the year's stored tables."""
    headline = headline_rows(plan.store.table("release").frame(), plan.program.wording.headline)
    pictures = [picture for step in plan.steps[::-1] for _, picture in building.pictures(plan, step)]
    shapes, note = _shapes(plan, list(headline.geoid))
    return Exhibits(pictures, *_moved(plan, headline), shapes, plan.settings.has_fips_codes, note)
