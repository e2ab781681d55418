"""Carrying places' census counts forward (Statistical Policy Working Paper 21, section 4.3.3).

The areas of a :class:`Decade` are here the parts of places, and its ``states`` are their counties.
"""

from typing import NamedTuple

import numpy as np

from .arguments import Floats, Mask
from .demography import component_method
from .postcensal import Decade, tax_flows

# What is counted directly each year, with its sign. A county may do without any of them.
EVENTS = {"births": 1, "deaths": -1, "international": 1}


def quarters(decade: Decade, year: int) -> Floats:
    """(parts,) the people in group quarters, who stay with the households where they are not given."""
    return np.nan_to_num(decade.at("group_quarters", year))


def households(decade: Decade) -> Floats:
    """(parts,) the rest of the census's population."""
    return decade.at("population") - quarters(decade, decade.census)


class PlaceComponents(NamedTuple):
    """The (parts,) estimates, each (parts, years) term, and which parts took a rate from their county."""

    estimate: Floats
    events: Floats
    rates: Floats
    lacks_a_flow: Mask


def component(decade: Decade) -> PlaceComponents:
    """Equations 4.1 and 4.2. A part with no flows for a year moves as its county's other parts do."""
    net, matched = tax_flows(decade)
    own_rates = net / matched
    has_rate = ~np.isnan(own_rates)
    county_net = np.column_stack([decade.state_total(year) for year in np.where(has_rate, net, 0).T])
    county_matched = np.column_stack([decade.state_total(year) for year in np.where(has_rate, matched, 0).T])
    rates = np.where(has_rate, own_rates, county_net / np.where(county_matched > 0, county_matched, np.nan))
    events = np.zeros_like(rates)
    for item, sign in EVENTS.items():
        events += sign * np.nan_to_num(decade.over(item, decade.years))
    people = component_method(households(decade), events, rates, np.zeros_like(rates))
    estimate = np.maximum(people, 0) + quarters(decade, decade.last)
    return PlaceComponents(estimate, events, rates, np.asarray(~has_rate.all(axis=1)))


def housing_unit(decade: Decade) -> Floats:
    """(parts,) households grow as housing units do. A part with nobody in households needs no units."""
    at_census = decade.at("housing_units")
    growth = decade.at("housing_units", decade.last) / np.where(at_census > 0, at_census, np.nan)
    people = households(decade)
    return np.where(people == 0, 0, people * growth) + quarters(decade, decade.last)
