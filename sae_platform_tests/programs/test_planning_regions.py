"""Income and crops in Connecticut, whose inputs may be on its old counties or on its planning regions."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform_tests.programs.crops import test_program as crops
from sae_platform_tests.programs.income.test_program import LINES, TOTALS, put
from sae_platform_tests.world import NEW_CONNECTICUT as NEW
from sae_platform_tests.world import OLD_CONNECTICUT as OLD
from sae_platform_tests.world import World

# In this made-up crosswalk each county is halved between two neighbouring regions.
MOVES = [(old, NEW[place + step], 0.5) for place, old in enumerate(OLD) for step in (0, 1)]
CROSSWALK = "geography.crosswalk=crosswalk.csv"
PEOPLE = dict.fromkeys(OLD + NEW, 1000) | {NEW[0]: 500, NEW[8]: 500}


def income(root, areas, inputs, *overrides):
    """The release when BEA's counties are ``areas``, and the wages, flows and groups are on ``inputs``."""
    world = World(root, "income")
    world.data.mkdir()
    (root / "sae.toml").write_text(
        'format_version = 1\nfirst_year = 2022\nlast_year = 2022\ngeography.states = "CT"'
    )
    totals = TOTALS | {"residence_adjustment": 0}
    rows = [
        ("09000", "CT", LINES[item], "Millions of dollars", value, value) for item, value in totals.items()
    ]
    for code, people in PEOPLE.items():
        rows += [
            (
                code,
                "x",
                "Population",
                "Number",
                people if code in OLD else "(NA)",
                people if code in areas else "(NA)",
            )
        ]
    put(world, "CAINC4", rows, ["GeoFIPS", "GeoName", "Description", "Unit", "2021", "2022"])
    wages = [(code, 2022, PEOPLE[code] + (2000 if code == inputs[0] else 0)) for code in inputs]
    put(world, "qcew", wages, ["area_fips", "year", "total_annual_wages"])
    flows = [*((code, code, 10) for code in inputs), (inputs[1], inputs[0], 10)]
    put(world, "commuting", flows, ["home", "work", "workers"])
    put(world, "groupings", [(inputs[0], "a"), (inputs[-1], "a")], ["geoid", "metro"])
    put(world, "crosswalk", MOVES, ["from", "to", "share"])
    return world.tables(2022, *overrides)["release"].set_index(["measure", "geoid"])


@pytest.mark.parametrize(
    ("areas", "inputs", "wages", "group"),
    [(OLD, NEW, [300, 100, 100], 200), (NEW, OLD, [150, 200, 100], 350), (NEW, NEW, [250, 100, 100], 300)],
)
def test_a_crosswalk_moves_wages_flows_and_groups_either_way(tmp_path, areas, inputs, wages, group):
    rows = income(tmp_path, areas, inputs, CROSSWALK)
    assert (rows.estimate["wages"][areas[:3]] / 1e6).tolist() == wages
    assert rows.estimate["wages", "metro-a"] / 1e6 == group
    assert ("changed_code" in rows["flags"]["wages", "metro-a"]) == (areas != inputs)

    # Row i has the parts of the input's county i that lie in each published one.
    parts = np.eye(len(inputs))
    if areas != inputs:
        halves = (np.eye(8, 9) + np.eye(8, 9, 1)) / 2
        parts = halves if inputs == OLD else halves.T / halves.T.sum(axis=1, keepdims=True)
    given = np.eye(len(inputs))
    given[1, 0] = 1
    workers = parts.T @ given @ parts
    earned = 1.1 * rows.estimate["wages"][areas].to_numpy()
    expected = workers / workers.sum(axis=0) @ earned - earned
    np.testing.assert_allclose(rows.estimate["residence_adjustment"][areas], expected, atol=1000)


@pytest.mark.parametrize(("areas", "inputs"), [(OLD, NEW), (NEW, OLD)])
def test_without_a_crosswalk_the_state_is_published_with_flags(tmp_path, areas, inputs):
    rows = income(tmp_path, areas, inputs)
    assert rows.estimate["wages", areas[0]] == PEOPLE[areas[0]] / 8000 * 1e9
    flags = set(rows["flags"]["residence_adjustment", areas[0]].split(";"))
    assert flags == {"population_share", "no_commuting", "changed_code"}
    assert np.isnan(rows.estimate["wages", "metro-a"])


@pytest.fixture
def farms(tmp_path):
    """The last census is on the old counties."""
    world = crops.project(tmp_path, "CT")
    crops.put(world, "crop_totals", state=["CT"], corn_planted=7200)
    crops.quick_stats(world, *(("CENSUS", 2017, 10, code[2:], "ACRES PLANTED", 50) for code in OLD))
    (export,) = world.data.glob("F00D*")
    pd.read_csv(export).assign(**{"State ANSI": 9}).to_csv(export, index=False)
    put(world, "crosswalk", MOVES, ["from", "to", "share"])
    return world


def test_crops_are_published_on_one_set_of_codes(farms):
    assert crops.published(farms)[OLD].tolist() == [900] * 8
    crops.put(farms, "crop_counties", geoid=OLD, corn_planted=700)
    assert crops.published(farms)[OLD].tolist() == [900] * 8
    crops.put(farms, "crop_counties", geoid=NEW, corn_planted=700)
    assert crops.published(farms).to_dict() == {"09": 7200} | dict.fromkeys(NEW, 800)
    assert crops.published(farms, column="flags")[NEW[0]] == "changed_code"
    with pytest.raises(InputError, match="has no district, as others in its state do"):
        crops.published(farms, "crops.redrawn_counties=ignore")
    moved = crops.published(farms, CROSSWALK, *crops.weights(census=1))
    assert moved[NEW].tolist() == [450, *[900] * 7, 450]
    crops.put(farms, "crop_counties", geoid=[OLD[0], NEW[0]], corn_planted=700)
    with pytest.raises(InputError, match="both the old codes 09001 and the new codes 09110"):
        crops.published(farms)
