"""Changes to county codes and boundaries."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from .codes import state_code


@dataclass(frozen=True)
class Change:
    """From ``year`` on, the ACS and SAIPE give the ground of the ``old`` codes under the ``new`` ones.

    A county that keeps its code is on both sides. Transfers of a few hundred people are not listed.
    ``shares`` gives the part of each old county that went to each new one, where a crosswalk says so.
    """

    year: int
    old: frozenset[str]
    new: frozenset[str]
    shares: Mapping[tuple[str, str], float] = field(default_factory=dict, compare=False)

    @property
    def is_redrawing(self) -> bool:
        """Whether several counties became several others, so that no code on either side is on the other."""
        return len(self.old) > 1 and len(self.new) > 1 and self.old.isdisjoint(self.new)


def _change(year: int, old: str, new: str) -> Change:
    return Change(year, frozenset(old.split()), frozenset(new.split()))


CHANGES = (
    # Long-lived files still have blank rows for these four.
    _change(1993, "02231", "02232 02282"),  # Yakutat leaves Skagway-Yakutat-Angoon
    _change(1996, "51083 51780", "51083"),  # South Boston joins Halifax
    _change(1998, "12025", "12086"),  # Dade becomes Miami-Dade
    _change(1998, "30113", ""),  # Montana's part of Yellowstone is shared out
    _change(2001, "51005 51560", "51005"),  # Clifton Forge joins Alleghany
    # Broomfield was cut from four far larger counties, whose figures say little about it.
    _change(2002, "", "08014"),
    _change(2008, "02232", "02105 02230"),  # Skagway and Hoonah-Angoon part
    _change(2009, "02280", "02195 02275"),  # Petersburg and Wrangell part
    _change(2009, "02201", "02198"),  # Prince of Wales-Outer Ketchikan becomes Prince of Wales-Hyder
    _change(2014, "51019 51515", "51019"),  # Bedford city joins Bedford County
    _change(2015, "02270", "02158"),  # Wade Hampton becomes Kusilvak
    _change(2015, "46113", "46102"),  # Shannon becomes Oglala Lakota
    _change(2020, "02261", "02063 02066"),  # Valdez-Cordova becomes Chugach and Copper River
    _change(  # Connecticut's planning regions replace its counties
        2022,
        "09001 09003 09005 09007 09009 09011 09013 09015",
        "09110 09120 09130 09140 09150 09160 09170 09180 09190",
    ),
)

# Each state's number of counties in the Census Bureau's Gazetteer of that year.
COUNTED_YEAR = 2022
_COUNTS = (
    "AK:30 AL:67 AR:75 AZ:15 CA:58 CO:64 CT:9 DC:1 DE:3 FL:67 GA:159 HI:5 IA:99 ID:44 IL:102 IN:92 KS:105 "
    "KY:120 LA:64 MA:14 MD:24 ME:16 MI:83 MN:87 MO:115 MS:82 MT:56 NC:100 ND:53 NE:93 NH:10 NJ:21 NM:33 "
    "NV:17 NY:62 OH:88 OK:77 OR:36 PA:67 PR:78 RI:5 SC:46 SD:66 TN:95 TX:254 UT:29 VA:133 VT:14 WA:39 "
    "WI:72 WV:55 WY:23 "
)
COUNTY_COUNTS = {state_code(postal): int(count) for postal, count in re.findall(r"(\w+):(\d+)", _COUNTS)}

# BEA reports Virginia's smaller independent cities with a neighbouring county, and Kalawao with Maui.
COMBINED = {
    "15901": ("15005", "15009"),
    "51901": ("51003", "51540"),
    "51903": ("51005", "51580"),
    "51907": ("51015", "51790", "51820"),
    "51911": ("51031", "51680"),
    "51913": ("51035", "51640"),
    "51918": ("51053", "51570", "51730"),
    "51919": ("51059", "51600", "51610"),
    "51921": ("51069", "51840"),
    "51923": ("51081", "51595"),
    "51929": ("51089", "51690"),
    "51931": ("51095", "51830"),
    "51933": ("51121", "51750"),
    "51939": ("51143", "51590"),
    "51941": ("51149", "51670"),
    "51942": ("51153", "51683", "51685"),
    "51944": ("51161", "51775"),
    "51945": ("51163", "51530", "51678"),
    "51947": ("51165", "51660"),
    "51949": ("51175", "51620"),
    "51951": ("51177", "51630"),
    "51953": ("51191", "51520"),
    "51955": ("51195", "51720"),
    "51958": ("51199", "51735"),
}


def with_own(known: tuple[Change, ...], own: list[Change]) -> tuple[Change, ...]:
    """Add a user's changes. One that retires the same codes as a known change takes its place.

    Without a year of its own (0), it then takes that change's year; otherwise it has always been in force.
    """
    kept = list(known)
    added = []
    for change in own:
        same = [other for other in kept if (other.old - other.new) & (change.old - change.new)]
        kept = [other for other in kept if other not in same]
        year = change.year or max((other.year for other in same), default=0)
        added.append(replace(change, year=year))
    return tuple(sorted([*kept, *added], key=lambda change: change.year or 10_000))
