"""Each of the nonresponse program's own checks fails on a fault."""

import numpy as np
import pandas as pd

from . import Case, Year, each_of, one_row

YEAR = Year("nonresponse", "nonresponse.study.samples=0")


def roster(change):
    """A fault in the roster, of which only the first district is kept."""

    def edit(root):
        (path,) = root.glob("raw/nonresponse/simulated_roster_*")
        change(pd.read_parquet(path).query("district == 1")).to_parquet(path)

    return edit


def one_area_followed_up_in_full(units):
    is_added = (units.area == 1) & ~units.responded & ~units.followup
    return units.assign(followup=units.followup | is_added, vacant=units.vacant.mask(is_added, True))


def few_cycles(root):
    path = root / "sae.toml"
    path.write_text("nonresponse.max_cycles = 3\n" + path.read_text())


def shown_in_blocks(count):
    """Publish a withheld cell of the first block that has any count shown."""

    def spoil(rows):
        block = rows.geoid[(rows.level == "block") & rows.estimate.notna()].iloc[0]
        own = rows[rows.geoid == block]
        cell = own.index[own.estimate.isna()][0]
        rows.loc[cell, "estimate"] = count(own)
        return rows

    return spoil


def area_equal_to_its_shown_blocks(rows):
    in_blocks = rows.query("parent == 'd1-a1' and measure == 'vacant'").estimate.sum()
    return rows.assign(
        estimate=rows.estimate.mask((rows.geoid == "d1-a1") & (rows.measure == "vacant"), in_blocks)
    )


CASES = [
    Case(
        YEAR,
        "units_are_listed_once",
        lambda units: pd.concat([units, units.iloc[[4]].assign(row=10**6)]),
        sound=lambda units: units.assign(unit=units.row.astype(str)),
        says="row 1000000 repeats",
    ),
    Case(YEAR, "units_are_in_published_states", one_row("geoid", "72001"), says="state 72"),
    Case(YEAR, "fits_converged", files=few_cycles, says="after 3 cycles"),
    Case(
        YEAR,
        "every_type_was_seen",
        files=roster(lambda units: units.replace({"hispanic": "other"})),
        sound=lambda districts: districts.assign(unseen_types=""),
        says="district 1 lacks",
    ),
    Case(YEAR, "areas_are_sampled_alike", files=roster(one_area_followed_up_in_full), says="district 1"),
    Case(YEAR, "rounding_keeps_the_totals", one_row("imputed", lambda units: units + 1), says="block"),
    Case(YEAR, "roster_is_complete_and_unaltered", one_row("type", "other")),
    Case(YEAR, "every_level_holds_the_roster", lambda rows: rows[rows.geoid != "d1-a1"], says="area rows"),
    Case(YEAR, "every_level_holds_the_roster", lambda rows: rows.assign(estimate=2 * rows.estimate)),
    Case(YEAR, "no_household_is_revealed", shown_in_blocks(lambda block: 1), says="shows a small count"),
    Case(
        YEAR,
        "no_household_is_revealed",
        shown_in_blocks(lambda block: block.units.iloc[0] - block.estimate.sum()),
        says="follow from its units",
    ),
    Case(
        YEAR, "no_household_is_revealed", area_equal_to_its_shown_blocks, says="vacant in the blocks of d1-a1"
    ),
    Case(
        YEAR, "no_household_is_revealed", lambda rows: rows.assign(imputed=np.ones(len(rows))), says="beside"
    ),
]
test_a_check_can_fail = each_of(CASES)
