"""Summaries of the products of BEA, BLS, the IRS and NASS, and of commuting flows.

Each function gives None for a file that is something else.
"""

import re

import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.geography import is_county
from sae_platform.sources.agencies import bea, commuting, irs_migration, laus, nass, qcew, taxes
from sae_platform.sources.decoder import Location, head_text, parts
from sae_platform.sources.extract import Extract
from sae_platform.sources.folder import own_name

from .summary import EVERY_YEAR, Summary, is_found_by, kind_of_area, of_long, of_wide, years_label

_BEA_TABLE = r"(?<![a-z])[cs]ainc\d+[a-z]?(?![0-9a-z])"
_BEA_HEADER = re.compile(r"geo[_ ]?fips.*description|description.*geo[_ ]?fips")


def personal_income(where: Location) -> Summary | None:
    """The last year of one of BEA's tables, or of a zip of them."""
    heads = (head_text(part) for part in parts(where))
    if not any(_BEA_HEADER.search(head) for head in heads):
        return None
    tables = bea.tables_in([where])
    if not tables:
        raise InputError(f"{where} has only BEA's tables for metropolitan areas, which no program reads.")
    names = {
        name for table in tables for name in re.findall(_BEA_TABLE, f"{own_name(table)} {head_text(table)}")
    }
    years = [year for table in tables for year in bea.years_in(table)]
    extract = bea.read(tables, range(max(years), max(years) + 1))
    # Income per head cannot be added up, and tables of one zip may repeat a line.
    rows = extract.frame[extract.frame["item"] != "per_capita_income"]
    rows = rows.sort_values("released", kind="stable").drop_duplicates(["geoid", "item"], keep="last")
    rows = rows.assign(
        quantity=rows["item"], value=rows.value.where(rows["item"] == "population", rows.value / 1000)
    )
    notes = list(extract.notes)
    if rows.empty:
        notes.append(f"{where} has no line that a program reads, for any county or state.")
    title = f"BEA table {listing(sorted(names)).upper()}".strip()
    return of_long(f"{title}, {years_label(years)}, with money in thousands of dollars", rows, notes)


def quick_stats(where: Location) -> Summary | None:
    """Each crop's acres and production, in the last year that the export has for that kind of area."""
    if not nass.is_quick_stats(head_text(where)):
        return None
    extract = nass.read([where], nass.crops_in(where), EVERY_YEAR)
    rows = extract.frame
    if rows.empty:
        note = f"{where} has no year's acres planted, acres harvested or production for a county or a state."
        return Summary("NASS Quick Stats", pd.DataFrame({"rows": [0]}), [note, *extract.notes])
    is_combined = is_county(rows.geoid) & rows.geoid.str.endswith(nass.OTHERS)
    rows = rows.assign(areas=rows.geoid.map(kind_of_area).mask(is_combined, "combined counties"))
    last_year = rows.groupby([is_county(rows.geoid), "program", "measure"]).estimate_year.transform("max")
    latest = rows[rows.estimate_year == last_year]
    # The whole crop has a shorter name than its parts, such as corn_grain_irrigated, and so comes first.
    latest = latest.assign(length=latest.measure.str.len()).sort_values(["length", "measure", "program"])
    quantity = latest.measure + ", " + latest.estimate_year.astype(str) + " " + latest.program
    years = " to ".join(map(str, sorted({rows.estimate_year.min(), rows.estimate_year.max()})))
    product = f"NASS Quick Stats, {years}, with planted and harvested area in acres"
    return of_long(product, latest.assign(quantity=quantity), extract.notes)


def migration(where: Location) -> Summary | None:
    """The last year of the IRS's county-to-county migration."""
    files = [part for part in parts(where) if irs_migration.looks_right(part)]
    if not files:
        return None
    rows = irs_migration.read(files).frame
    if rows.empty:
        raise InputError(f"{where} is one of the IRS's migration files, but has no county's total of movers.")
    latest = rows[rows.flow_year == rows.flow_year.max()].drop(columns="flow_year")
    product = f"IRS county migration, in exemptions, for the filing year {years_label(list(rows.flow_year))}"
    return of_wide(product, Extract(latest.dropna(axis="columns", how="all")))


def county_taxes(where: Location) -> Summary | None:
    """The IRS's county income data."""
    named = re.search(r"(\d\d)incyallnoagi", own_name(where))
    if named is None:
        return None
    return of_wide(f"IRS county income data, tax year 20{named[1]}", taxes.read_counties(where))


def unemployment(where: Location) -> Summary | None:
    """The counties' annual averages, or the states' last month."""
    head = head_text(where)
    if laus.is_counties(where):
        first_county = re.search(r"cn\d{5,}\b.*?\b((?:19|20)\d\d)\b", head)
        if first_county is None:
            raise InputError(f"{where} has no row with a county's LAUS code and a year.")
        year = int(first_county[1])
        return of_wide(f"LAUS county annual averages, {year}", laus.read_counties(where, year))
    if not (is_found_by(laus.find_states, where) or re.search(r"state and area(?s:.*)unemployment", head)):
        return None
    extract = laus.read_states(where)
    rows = extract.frame
    months = rows.year.astype(str) + "-" + rows.month.astype(str).str.zfill(2)
    latest = rows.loc[months == months.max(), ["geoid", "employment", "unemployment"]]
    product = f"LAUS state monthly series, {months.min()} to {months.max()}; totals for {months.max()}"
    return of_wide(product, Extract(latest, extract.notes))


def wages(where: Location) -> Summary | None:
    """The last year's wages of all industries together, or else of each that the file has."""
    if not is_found_by(qcew.find, where):
        return None
    extract = qcew.read([where], EVERY_YEAR)
    rows = extract.frame
    if rows.empty:
        return Summary("QCEW annual wages, for no county", pd.DataFrame({"rows": [0]}), extract.notes)
    latest = rows[rows.estimate_year == rows.estimate_year.max()]
    latest = latest.assign(quantity="wages of industry " + latest.industry)
    if (latest.industry == qcew.ALL_INDUSTRIES).any():
        latest = latest[latest.industry == qcew.ALL_INDUSTRIES].assign(quantity="wages")
    product = f"QCEW annual wages in dollars, {years_label(list(rows.estimate_year))}"
    return of_long(product, latest, extract.notes)


def commuting_flows(where: Location) -> Summary | None:
    """The workers who live in each county."""
    if not (is_found_by(commuting.find, where) or commuting.looks_right(head_text(where))):
        return None
    extract = commuting.read(where)
    by_home = extract.frame.groupby("home").workers.sum().rename_axis("geoid").reset_index()
    return of_wide("Commuting flows, by county of residence", Extract(by_home, extract.notes))
