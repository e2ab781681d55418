"""The calibrated method, on simulated nations and made-up decades."""

import shutil

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration import readiness
from sae_platform.programs.housing.rule import fit_rule, held_out

from .projects import YEAR, add_tables, make, read

OCCUPANCY, SIZE, PEOPLE = "occupancy_rate", "persons_per_household", "household_population"
EARLIER_CENSUS = "housing/simulated_census_2010.csv"
PEOPLE_FILE = "estimates/simulated_co-est2024.csv"
UNITS_FILE = "estimates/simulated_hu-est2024.csv"


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world, _ = make(tmp_path_factory.mktemp("housing"))
    return world, world.tables(YEAR)


@pytest.fixture
def world(usual, tmp_path):
    return type(usual[0])(shutil.copytree(usual[0].root, tmp_path / "copy"), "housing")


def counties(tables, column):
    return tables["release"].query("level == 'county'").pivot(index="geoid", columns="measure", values=column)


def bureau(world, census, vintage, year):
    """The people and units in the estimates' base and in a year, straight from the files."""
    people = read(world, f"estimates/simulated_co-est{vintage}.csv").query("SUMLEV == 50")
    units = read(world, f"estimates/simulated_hu-est{vintage}.csv").query("SUMLEV == 50")
    columns = {
        "people_then": people[f"ESTIMATESBASE{census}"] - people[f"GQESTIMATESBASE{census}"],
        "people": people[f"POPESTIMATE{year}"] - people[f"GQESTIMATES{year}"],
        "units_then": units[f"HUESTIMATESBASE{census}"],
        "units": units[f"HUESTIMATE{year}"],
    }
    return pd.DataFrame(columns).set_index(people.STATE + people.COUNTY)


def signal(rows):
    return np.log(rows.people / rows.units * rows.units_then / rows.people_then)


def test_the_figures_and_their_errors_match_a_calculation_from_the_files(usual):
    world, tables = usual
    before, now = bureau(world, 2010, 2019, 2019), bureau(world, 2020, 2024, 2024)
    first, last = (read(world, f"housing/simulated_census_{y}.csv").set_index("geoid") for y in (2010, 2020))
    rates = {
        OCCUPANCY: [each.census_occupied / each.census_units for each in (first, last)],
        SIZE: [before.people_then / first.census_occupied, now.people_then / last.census_occupied],
    }
    earlier_signal = (signal(before) - signal(before.sum())) * 10 / 9.25
    rules = tables["calibration"].set_index("measure")
    for measure, (start, end) in rates.items():
        slope = np.polyfit(earlier_signal, np.log(end / start), 1)[0]
        expected = end * np.exp(slope * (signal(now) - signal(now.sum())))
        np.testing.assert_allclose(counties(tables, "estimate")[measure], expected, rtol=1e-7)

        least, by_size = rules.loc[measure, ["least_margin", "size_margin"]]
        errors = end / (start * np.exp(slope * earlier_signal)) - 1
        assert (errors.abs() <= least + by_size / before.units_then**0.5).sum() == 54  # 90% of 60
        margin = expected * (least + by_size / now.units_then**0.5) * 0.425**0.5
        np.testing.assert_allclose(counties(tables, "lower")[measure], expected - margin, rtol=1e-7)

    housing_growth = np.log(before.units / before.units_then) * 10 / 9.25
    slope = np.polyfit(earlier_signal, np.log(now.people_then / before.people_then) - housing_growth, 1)[0]
    people = now.units * now.people_then / now.units_then * np.exp(slope * signal(now))
    state = people.index.str[:2]
    people *= now.people.groupby(state).transform("sum") / people.groupby(state).transform("sum")
    np.testing.assert_allclose(counties(tables, "estimate")[PEOPLE], people, atol=1)
    least, by_size = rules.loc[PEOPLE, ["least_margin", "size_margin"]]
    se = people * (least + by_size / now.units_then**0.5) * 0.425**0.5 / 1.644854
    np.testing.assert_allclose(counties(tables, "se")[PEOPLE], se, rtol=1e-3)


def made_up_decade(seed, shift=0.0):
    """A slope of 0.3, and long-tailed errors that are three times as large in the smallest counties."""
    random = np.random.default_rng(seed)
    units = random.lognormal(9.4, 1.3, 4000)
    signals = random.normal(0, 0.07, 4000)
    noise = (0.01 + 1 / units**0.5) * random.standard_t(5, 4000)
    columns = {"units": units, "signal": signals, "national_signal": 0.0, "held": 0.8}
    codes = pd.Index([f"{10 + number % 8}{number // 8:03d}" for number in range(4000)], name="geoid")
    return pd.DataFrame(columns | {"counted": 0.8 * np.exp(shift + 0.3 * signals + noise)}, index=codes)


def test_margins_hold_nine_in_ten_of_another_decade_at_every_size():
    rule = fit_rule(made_up_decade(1), OCCUPANCY, controlled=True)
    assert rule.slope == pytest.approx(0.3, abs=0.02)
    other = made_up_decade(2)
    errors = other.counted / (other.held * np.exp(rule.slope * other.signal)) - 1
    is_covered = errors.abs() <= rule.margin(other.units)
    assert is_covered.groupby(pd.qcut(other.units, 4), observed=True).mean().between(0.87, 0.93).all()


def test_a_change_that_all_counties_shared_widens_the_margins_and_moves_no_estimate():
    plain, shifted = (fit_rule(made_up_decade(1, shift), OCCUPANCY, controlled=True) for shift in (0, 0.05))
    assert shifted.slope == pytest.approx(plain.slope)
    assert plain.least_margin < 0.03 < 0.05 < shifted.least_margin


def test_a_state_has_no_say_in_its_own_held_out_margins():
    decade = made_up_decade(1)
    is_inside = decade.index.str.startswith("10")
    spoilt = decade.assign(counted=decade.counted.mask(is_inside, 0.4))
    before, after = (held_out(each, OCCUPANCY, controlled=True).margin for each in (decade, spoilt))
    assert before[is_inside].equals(after[is_inside]) and (after > before)[~is_inside].all()


def test_household_population_takes_its_errors_after_the_same_control():
    """An error that the Bureau's state totals do not share is removed by controlling to them."""
    decade = made_up_decade(1)
    in_state = np.where(decade.index.str[:2] < "14", 0.3, -0.3)
    decade = decade.assign(held=decade.held * np.exp(-in_state), signal=decade.signal + in_state)
    decade["counted"] = decade.held * np.exp(in_state + np.random.default_rng(3).normal(0, 0.001, 4000))
    decade["signal"] += np.random.default_rng(4).normal(0, 0.2, 4000)
    free, controlled = (fit_rule(decade, PEOPLE, controlled=each) for each in (False, True))
    assert controlled.margin(decade.units).mean() < 0.9 * free.margin(decade.units).mean()


def test_a_year_needs_no_survey_and_its_errors_grow_with_the_years(usual):
    world, tables = usual
    first = world.tables(2021)
    rows = first["release"].query("level == 'county'")
    assert set(rows.method) == {"calibrated", "calibrated_controlled"} and set(rows.period) == {"2021"}
    assert rows.direct.isna().all() and rows.survey_period.isna().all() and not first["faults"]
    early, late = (counties(each, "se") / counties(each, "estimate") for each in (first, tables))
    np.testing.assert_allclose(late / early, (4.25 / 1.25) ** 0.5, rtol=1e-6)


def test_a_survey_is_shown_and_flags_a_far_county_but_moves_nothing(usual, world):
    add_tables(world, 2022, 2024)
    survey = read(world, "acs5_2024_rates.csv")
    survey.loc[0, "household_size"] = 4.0
    survey.to_csv(world.data / "acs5_2024_rates.csv", index=False)
    tables = world.tables(YEAR)
    pd.testing.assert_frame_equal(counties(tables, "estimate"), counties(usual[1], "estimate"))
    assert counties(tables, "direct")[SIZE]["01001"] == 4
    assert set(tables["release"].survey_period) == {"2020-2024"}
    assert "far_from_prediction" in counties(tables, "flags")[SIZE]["01001"]
    assert "far_from_prediction" not in counties(tables, "flags")[OCCUPANCY]["01001"]


def set_units(world, change):
    """Change the first county's housing units in the year, and its state's with them."""
    units = read(world, UNITS_FILE)
    old = units.loc[1, "HUESTIMATE2024"]
    units.loc[[0, 1], "HUESTIMATE2024"] += change(old) - old
    units.to_csv(world.data / UNITS_FILE, index=False)


def test_a_county_whose_housing_outruns_its_people_is_flagged(usual, world):
    set_units(world, lambda units: units * 3 // 2)
    assert "far_from_prediction" in counties(world.tables(YEAR), "flags")[PEOPLE]["01001"]
    assert counties(usual[1], "flags")[PEOPLE]["01001"] == "simulated"


def test_a_county_with_no_housing_keeps_its_rates_and_has_no_interval(world):
    set_units(world, lambda units: 0)
    tables = world.tables(YEAR)
    row = tables["release"].set_index(["geoid", "measure"]).loc["01001"]
    assert row["flags"].str.contains("no_signal").all() and row.se.isna().all()
    assert row.estimate[PEOPLE] == 0
    assert row.estimate[OCCUPANCY] == pytest.approx(tables["counties"].occupancy_rate[0])


def test_nothing_that_describes_a_later_year_is_used(world):
    before = world.tables(2021)["release"]
    add_tables(world, 2022, 2024)
    for name in (PEOPLE_FILE, UNITS_FILE):
        rows = read(world, name)
        later = rows.filter(regex="202[2-4]$").columns
        rows.assign(**{column: rows[column] * 2 for column in later}).to_csv(world.data / name, index=False)
    pd.testing.assert_frame_equal(world.tables(2021)["release"], before)
    assert not any("acs5" in record.file for record in world.plan(2021).input_records())


@pytest.mark.parametrize(
    ("file", "name"),
    [(EARLIER_CENSUS, "previous_census"), ("estimates/simulated_hu-est2019.csv", "previous_housing_units")],
)
def test_without_the_decade_before_the_papers_method_is_used_and_named(world, file, name):
    paper = world.tables(YEAR, "housing.source=microdata", "housing.adjustment=additive")["release"]
    (world.data / file).unlink()
    result = world.run(YEAR, "housing.source=microdata")
    assert f"not the calibrated one, because the decade 2010 to 2020 lacks the input {name}" in result.err
    folder = world.root / "published/housing/2024/r001"
    assert "not the calibrated one" in (folder / "manifest.json").read_text()
    published = pd.read_parquet(folder / "estimates.parquet")
    assert published.estimate.tolist() == paper.estimate.tolist()
    assert published.method.tolist() == paper.method.tolist()


def test_too_few_counties_for_a_calibration_are_named(tmp_path):
    world, _ = make(tmp_path, 'source = "microdata"', counties=20)
    assert "only 20 counties are in every file of 2010 to 2020" in world.run(YEAR).err


def test_a_year_with_neither_history_nor_survey_is_refused_and_not_called_ready(world):
    (world.data / "estimates/simulated_hu-est2019.csv").unlink()
    assert "lacks a pair of survey periods" in readiness.shortfalls(world.plan(YEAR))[0]
    result = world.run(YEAR)
    assert result.status == 2 and "lacks a pair of survey periods" in result.err
    (world.data / EARLIER_CENSUS).unlink()
    assert "No survey is needed if you add the census of 2010" in world.run(YEAR).err


def test_the_papers_method_still_needs_its_survey(usual):
    assert usual[0].plan(YEAR, "housing.adjustment=additive").resolution("current_size").state == "missing"


def test_the_last_census_under_the_earlier_ones_name_is_refused(world):
    shutil.copy(world.data / "housing/simulated_census_2020.csv", world.data / EARLIER_CENSUS)
    with pytest.raises(InputError, match=r"previous_census does not have .* Is it the census of 2010"):
        world.tables(YEAR)


def test_a_county_that_changed_shape_is_left_out_of_the_calibration_and_still_published(world):
    census = read(world, EARLIER_CENSUS)
    census.loc[0, "census_units"] *= 2
    census.to_csv(world.data / EARLIER_CENSUS, index=False)
    assert "The calibration leaves out 1 " in world.run(YEAR).err
    store = world.plan(YEAR).store
    assert "01001" not in store.table("calibration_counties").by_area().index
    assert store.table("release").by_area().se["01001"].gt(0).all()
