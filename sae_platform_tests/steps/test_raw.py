"""The steps that read a Population Estimates file and a sample of households."""

import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration import own_input
from sae_platform.sources.decoder import Location
from sae_platform.steps.raw.households import household_sample
from sae_platform.steps.raw.postcensal import estimates_file
from sae_platform.warehouse import Table
from sae_platform.warehouse.contracts import amount


def housing_file(folder, state_units):
    path = folder / "hu-est2021.csv"
    path.write_text(
        "SUMLEV,STATE,COUNTY,CTYNAME,HUESTIMATESBASE2020,HUESTIMATE2020,HUESTIMATE2021\n"
        f"040,01,000,Alabama,30000,30000,{state_units}\n"
        "050,01,001,Autauga,10000,10000,11000\n"
        "050,01,003,Baldwin,20000,20000,22000\n"
    )
    return Location(path, path.name)


def test_one_declaration_gives_an_estimates_files_input_table_and_step(tmp_path):
    step = estimates_file("dwellings", "housing", optional=True)
    assert step.tables == ["raw_dwellings"]
    assert step.needs == ["dwellings", "year"]
    assert [(wanted.name, wanted.optional) for wanted in step.inputs] == [("dwellings", True)]
    (rows,) = step.build({"dwellings": housing_file(tmp_path, 33_000), "year": 2021}).tables
    assert rows.query("estimate_year == 2021").value.tolist() == [33_000, 11_000, 22_000]
    assert step.build({"dwellings": None, "year": 2021}).tables[0].empty


def test_a_state_may_differ_from_its_counties_by_a_ten_thousandth_of_its_census_count(tmp_path):
    step = estimates_file("dwellings", "housing")
    step.build({"dwellings": housing_file(tmp_path, 33_002), "year": 2021})
    with pytest.raises(InputError, match=r"do not add up to state 01 in units of 2021\."):
        step.build({"dwellings": housing_file(tmp_path, 33_004), "year": 2021})


def test_a_household_samples_check_reads_its_own_table(tmp_path):
    sample = own_input("pilot", "a pilot survey", "pilot")
    step = household_sample(sample, [amount("pets", "Its pets")], check_name="listed_once", when=bool)
    (check,) = step.checks
    assert (step.tables, step.needs, check.name) == (["raw_pilot"], ["pilot"], "listed_once")
    assert check.blocking
    rows = pd.DataFrame({"row": [2, 3, 4], "household": ["a", "b", "a"], "geoid": "01001"})
    rows.to_parquet(tmp_path / "rows.parquet")
    assert list(check({"raw_pilot": Table(tmp_path / "rows.parquet")})) == ["row 4 repeats row 2"]
