"""Poverty's own checks, on the made-up tables of three states."""

from dataclasses import replace

from sae_platform.geography import NATION_STATES
from sae_platform_tests.world import World, survey

from . import Case, Year, each_of, one_row


def with_both_periods(root):
    World.make(root).put_five_years(2021)


YEAR = Year("poverty", "poverty.model.folds=0", make=with_both_periods, year=2021)


def with_the_nation(rows):
    whole = rows.set_index("geoid").reindex(["00", *sorted(NATION_STATES)]).reset_index()
    return whole.assign(poor_children=[len(NATION_STATES), *[1] * len(NATION_STATES)])


def without_north_carolina(geography):
    """The made-up North Carolina has only 60 counties."""
    return replace(geography, states={"09", "50"})


def drop_a_large_county(root):
    table = survey(2021)
    del table["09001"]
    World(root).put_survey(2021, table)


def swell_a_county(root):
    table = survey(2021)
    table["50001"][5] = (table["50001"][5][0] + 2000, 100)
    World(root).put_survey(2021, table)


def add_a_stray_county(root):
    with (root / "raw/cntysnap.csv").open("a") as file:
        file.write("37,997,Nowhere,500,500,500\n")


CASES = [
    Case(YEAR, "states_add_up_to_the_nation", one_row("poor_children", 2), sound=with_the_nation, says="52"),
    Case(YEAR, "five_year_table_is_there", files=lambda root: next(root.glob("raw/ACSDT5Y*")).unlink()),
    Case(
        YEAR, "counties_cover_their_states", files=lambda root: World(root).lose_children(), says="state 37"
    ),
    Case(YEAR, "universes_hold_the_surveyed_children", one_row("children", 1000), says="09003"),
    Case(YEAR, "survey_covers_its_counties", files=drop_a_large_county, says="09001"),
    Case(YEAR, "survey_tables_agree", files=swell_a_county, says="state 50"),
    Case(
        YEAR,
        "states_have_their_counties",
        lambda rows: rows.iloc[1:],
        sound={"geography": without_north_carolina},
        says="state 09 has 7, not 8",
    ),
    Case(YEAR, "every_code_is_matched", files=add_a_stray_county, says="37997"),
    Case(
        YEAR,
        "predictors_cover_the_counties",
        lambda rows: rows.assign(value=rows.value.where(rows.geoid > "10")),
    ),
    Case(YEAR, "predictors_are_plausible", one_row("value", 5)),
    Case(YEAR, "published_counts_add_up", lambda rows: rows[rows.geoid != "37001"], says="37"),
]
test_a_check_can_fail = each_of(CASES)
