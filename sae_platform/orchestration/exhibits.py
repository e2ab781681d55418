"""Gathering what a release's report shows. None of it can change a figure, so none of it is fingerprinted."""

from typing import Any

import pandas as pd

from sae_platform.errors import InputError, RunError, explain, listing
from sae_platform.releases import Shelf, compare
from sae_platform.releases.report import Exhibits
from sae_platform.releases.table import headline_rows
from sae_platform.sources import boundaries, shapefiles
from sae_platform.sources.boundaries import Outlines
from sae_platform.sources.dating import dating_of
from sae_platform.sources.decoder import Location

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


def _candidates(plan: Plan) -> tuple[list[Location], bool]:
    """The files that may have the outlines, and whether the user named them."""
    folder = plan.search.folder
    chosen = plan.settings.chosen_file("boundaries", plan.year) or plan.project.settings.geography.boundaries
    if not chosen:
        return boundaries.find(folder, plan.settings.has_fips_codes), False
    where = folder.locate(chosen)
    try:
        return shapefiles.layers(where) or [where], True
    except InputError:
        return [where], True  # reading it gives the same error, which is then reported


def _merit(where: Location, found: Outlines, year: int) -> tuple[int, bool, int, int]:
    """Most areas first, then the areas' own outlines before those of their parts, then the nearest year."""
    ring_count = sum(map(len, found.shapes.values()))
    is_in_few_parts = ring_count < 2 * len(found.shapes)
    years_apart = min((abs(named - year) for named in dating_of(where).years), default=0)
    return len(found.shapes), is_in_few_parts, -years_apart, -ring_count


def _outlines(plan: Plan, areas: list[str]) -> tuple[Outlines, str, list[str]]:
    """From the file that best has the areas, with the report's note and the warnings for the terminal."""
    geography = plan.geography if plan.settings.has_fips_codes else None
    candidates, is_chosen = _candidates(plan)
    found = {}
    warnings = []
    for where in candidates:
        try:
            found[where] = boundaries.outlines(where, areas, geography, plan.settings.own_codes)
        except (InputError, OSError) as error:
            warnings.append(explain(error))
    best = max(found, key=lambda where: _merit(where, found[where], plan.year), default=None)
    if best is not None and found[best].warning:
        warnings.append(found[best].warning)
    if best is not None and 2 * len(found[best].shapes) >= len(areas):
        return found[best], " ".join([f"The boundaries are from {best}.", *warnings]), warnings

    problems = list(warnings)
    if found:
        problems.append(f"{listing(found)} has under half of the areas.")
    if not problems:
        problems.append("Put a shapefile or a GeoJSON file of boundaries in the data folder.")
    note = " ".join(["There is no map.", *problems])
    # A folder may well hold only another program's boundaries, which is no cause for a warning.
    return Outlines({}), note, [note] if warnings or is_chosen else []


def gather(plan: Plan) -> Exhibits:
    """From the year's stored tables."""
    headline = headline_rows(plan.store.table("release").frame(), plan.program.wording.headline)
    pictures = [picture for step in plan.steps[::-1] for _, picture in building.pictures(plan, step)]
    moved, moved_since = _moved(plan, headline)
    outlines, note, warnings = _outlines(plan, list(headline.geoid))
    return Exhibits(
        pictures=pictures,
        moved=moved,
        moved_since=moved_since,
        shapes=outlines.shapes,
        has_fips_codes=plan.settings.has_fips_codes,
        map_note=note,
        map_warnings=warnings,
        is_projected=outlines.is_projected,
    )
