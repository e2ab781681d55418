"""Summaries of the Census Bureau's products. Each function gives None for a file that is something else."""

import pandas as pd

from sae_platform.estimators import replicate_variance
from sae_platform.sources import boundaries, shapefiles
from sae_platform.sources.agencies import (
    brfss,
    census_housing,
    county_lists,
    pep,
    pep_ages,
    pep_named_housing,
    permits,
    pums,
    saipe,
    snap,
    taxes,
    universes,
)
from sae_platform.sources.decoder import Location, head_text
from sae_platform.sources.extract import Extract
from sae_platform.sources.user import groupings

from .summary import Summary, is_found_by, of_long, of_wide, years_label

_ESTIMATES: dict[pep.Product, str] = {
    "components": "Population Estimates with components of change",
    "housing": "Housing unit estimates",
}


def shapefile(where: Location) -> Summary | None:
    """A shapefile, loose or in a zip, with a row for each one that it holds."""
    layers = shapefiles.layers(where)
    if not layers:
        return None
    rows = []
    for layer in layers:
        records = shapefiles.records(layer)
        places = [place for place, record in enumerate(records) if record is not None]
        shapefiles.rings(layer, places, len(records))  # a file that was cut short is refused here
        level = boundaries.fips_level(layer) or "other"
        rows.append({"areas": level, "rows": len(places), "file": layer.part or layer.path.name})
    return Summary("Boundaries, as a shapefile", pd.DataFrame(rows))


def microdata(where: Location) -> Summary | None:
    """The ACS's public records, or their dictionary."""
    head = head_text(where)
    if pums.is_dictionary(head):
        return Summary("PUMS data dictionary", pd.DataFrame({"variables": [len(pums.variables(where))]}))
    records = pums.kind_of(head)
    if records is None:
        return None
    extract = pums.read([where], records)
    frame = extract.frame
    errors = replicate_variance(frame.estimate, frame.filter(like="replicate_")) ** 0.5
    totals = frame[["geoid", "quantity"]].assign(total=frame.estimate, se=errors)
    kind = "person" if records is pums.PERSONS else "housing"
    return Summary(f"PUMS {kind} records", totals, extract.notes)


def county_health_survey(where: Location) -> Summary | None:
    """The CDC's sample of adults in selected counties."""
    if not brfss.looks_right(head_text(where)):
        return None
    extract = brfss.read(where)
    counties = extract.frame.groupby("geoid").agg(persons=("weight", "size"), adults=("weight", "sum"))
    return of_wide("BRFSS SMART county persons", Extract(counties.reset_index(), extract.notes))


def poverty_files(where: Location) -> Summary | None:
    """SAIPE's estimates, and the inputs that it publishes."""
    head = head_text(where)
    if saipe.looks_right(head):
        extract = saipe.read(where)
        counts = extract.frame[["geoid", "poor_children"]]  # the ends of intervals do not add up
        return of_wide("Official SAIPE estimates, ages 5 to 17", Extract(counts, extract.notes))
    if is_found_by(taxes.find_states, where) or "poor child exemptions" in head:
        years = taxes.state_years(where)
        return of_wide(f"State tax exemptions, {years_label(years)}", taxes.read_states(where, max(years)))
    if universes.looks_right(head):
        years = universes.years(where)
        return of_wide(f"Poverty universes, {years_label(years)}", universes.read(where, max(years)))
    if snap.looks_right(head):
        years = snap.years(where)
        return of_wide(f"County SNAP recipients, {years_label(years)}", snap.read(where, max(years)))
    return None


def population_estimates(where: Location) -> Summary | None:
    """The last year of a file of the Population Estimates, beside the census count that it starts from."""
    for product, title in _ESTIMATES.items():
        span = pep.span(where, product)
        if span is None:
            continue
        census, last = span
        if pep.lacks_codes(where):
            extract = pep_named_housing.read(where, census, last)
            rows = extract.frame.rename(columns={"level": "areas"})
        else:
            extract = pep.read(where, product, census, last)
            rows = extract.frame
        rows = rows[rows["item"].str.endswith("base") | (rows.estimate_year == last)]
        return of_long(f"{title}, {years_label(span)}", rows.assign(quantity=rows["item"]), extract.notes)
    return None


def population_by_age(where: Location) -> Summary | None:
    """The last year of the counties by age and sex."""
    if not pep_ages.looks_right(head_text(where)):
        return None
    extract = pep_ages.read_file(where)
    by_age = extract.frame.pivot_table(
        index="geoid", columns="age", values="value", aggfunc="sum", sort=False
    )
    counties = by_age.add_prefix("ages ")
    counties.insert(0, "population", by_age.sum(axis=1))
    product = f"Population Estimates by age and sex; totals for {pep_ages.vintage_of(where)}"
    return of_wide(product, Extract(counties.reset_index(), extract.notes))


def decennial_housing(where: Location) -> Summary | None:
    """A census's housing units and people."""
    if not census_housing.looks_right(head_text(where)):
        return None
    extract = census_housing.read(where)
    years = census_housing.years_named(where)
    census = f"Census {years[-1]}" if years else "A census's"
    counted = extract.frame.dropna(axis="columns", how="all")
    return of_wide(f"{census} counts of housing units", Extract(counted, extract.notes))


def building_permits(where: Location) -> Summary | None:
    """A year's permits by county."""
    year = permits.year_of(where)
    if year is None:
        return None
    extract = permits.read(where)
    return of_long(
        f"Building permits, {year}", extract.frame.assign(quantity="units authorized"), extract.notes
    )


def metropolitan_areas(where: Location) -> Summary | None:
    """The delineation of core based statistical areas."""
    if "cbsa title" not in head_text(where):
        return None
    extract = groupings.read(where)
    counts = extract.frame.groupby("grouping", as_index=False).agg(
        groups=("code", "nunique"), counties=("geoid", "size")
    )
    return Summary("Delineation of metropolitan and micropolitan areas", counts, extract.notes)


def list_of_areas(where: Location) -> Summary | None:
    """A Gazetteer or a list of codes."""
    if boundaries.is_geojson(where) or not county_lists.looks_right(head_text(where)):
        return None
    return of_wide("A list of areas", county_lists.read(where))
