"""Labor from person records."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.programs.labor.persons import direct_survey, raw_persons
from sae_platform.programs.labor.settings import LaborSettings
from sae_platform.sources.decoder import Location
from sae_platform_tests.one_step import run_step

from . import surveys

PERSONS = 'labor.source = "persons"'


def added_up(records, folder, last_year=2023, **chosen):
    """The monthly figures, and the autocorrelations by lag."""
    path = records
    if isinstance(records, pd.DataFrame):
        path = folder / "labor_persons.csv"
        records.to_csv(path, index=False)
    settings = LaborSettings(source="persons", persons=chosen)
    raw = run_step(raw_persons, folder, persons=Location(path, path.name), year=last_year, settings=settings)
    tables = run_step(direct_survey, folder, settings=settings, **raw)
    figures = tables["direct_survey"].pivot(index=["geoid", "period"], columns="item", values="value")
    panel = tables["direct_autocorrelations"].pivot(index="lag", columns="measure", values="autocorrelation")
    return figures, panel


def test_the_real_records_give_the_independent_table(shared, tmp_path):
    path = shared / "surveys" / "cps_org_persons_2022_2023.csv.gz"
    figures, _ = added_up(path, tmp_path, weight="orgwgt", status="lfstat")
    table = pd.read_csv(shared / "surveys" / "labor_survey_org_2022_2023.csv")
    assert len(figures) == 1224
    for name in ("unemployment_rate", "unemployment_rate_se"):
        np.testing.assert_allclose(figures[name], table[name], atol=2e-6)
    for name in ("employment", "employment_se"):
        np.testing.assert_allclose(figures[name], table[name], rtol=1e-5, atol=0.5)


def test_a_stratified_cluster_samples_errors_are_the_jackknifes(tmp_path):
    records = surveys.persons(households=150, months=1)
    figures, _ = added_up(records, tmp_path, 2022, stratum="stratum", cluster="household")
    sample = records[records.state == "01"]

    def estimates(weight):
        totals = weight.groupby(sample.status).sum()
        return np.array([totals[2] / (totals[1] + totals[2]), totals[1] / totals.sum() * sample.weight.sum()])

    variance = 0
    for (stratum, household), _ in sample.groupby(["stratum", "household"]):
        factor = np.where(sample.stratum == stratum, 50 / 49, 1) * (sample.household != household)
        variance += 49 / 50 * (estimates(sample.weight * factor) - estimates(sample.weight)) ** 2
    found = figures.loc[("01", "2022-01"), ["unemployment_rate_se", "employment_se"]]
    np.testing.assert_allclose(found, variance**0.5, rtol=0.006)


def test_households_that_return_give_the_autocorrelations(tmp_path):
    _, panel = added_up(surveys.persons(stays=4), tmp_path, cluster="household")
    for name in panel:
        np.testing.assert_allclose(panel[name][:5], [0.75, 0.5, 0.25, 0, 0], atol=0.03)
    assert added_up(surveys.persons(), tmp_path, cluster="household")[1].empty


def test_another_surveys_names_and_codes_give_the_same_figures(tmp_path):
    records = surveys.persons(months=1)
    usual, _ = added_up(records, tmp_path, 2022)
    other = records.rename(columns={"state": "GESTFIPS", "weight": "Poids final", "year": "an"})
    other["Poids final"] *= 100
    other["status"] = other.status.map({1: "Actif", 2: "03", 3: "7"}).mask(
        other.status.eq(1) & other.stratum.eq(0), "2"
    )
    children = other[:9].assign(status=["", "-1", "-1.0"] * 3)
    names = {"area": "gestfips", "weight": "Poids final", "year": "an", "weight_factor": 0.01}
    codes = {"employed": ["actif", 2], "unemployed": 3, "inactive": "5,7", "left_out": ["blank", -1]}
    found, _ = added_up(pd.concat([other, children]), tmp_path, 2022, **names, **codes)
    pd.testing.assert_frame_equal(found, usual)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("status", "8642", "row 7, column status: the value is none of the codes"),
        ("status", "", "row 7, column status: the value is none of the codes"),
        ("weight", "-8642", "row 7, column weight: the value is negative"),
        ("weight", "", "row 7, column weight: the value is missing"),
        ("month", "13", "row 7, column month: the value is not a month"),
        ("year", "22", "row 7, column year: the value is not a year"),
        ("state", "86", "row 7, column state: the value is not the code of a state"),
    ],
)
def test_a_bad_record_is_named_and_not_quoted(tmp_path, column, value, message):
    records = surveys.persons(months=1).astype(str)
    records.loc[5, column] = value
    with pytest.raises(InputError, match=message) as refusal:
        added_up(records, tmp_path, 2022)
    assert "8642" not in str(refusal.value)


def test_records_that_cannot_give_errors_are_refused(tmp_path):
    records = surveys.persons(months=1)
    with pytest.raises(InputError, match=r"labor\.persons\.inactive"):
        added_up(records[records.status != 3], tmp_path, 2022)
    with pytest.raises(InputError, match="No month of the records is usable"):
        added_up(records, tmp_path, 2022, cluster="state")
    with pytest.raises(InputError, match=r"settings under labor\.persons"):
        added_up(records, tmp_path, 2022, weight="pwgt")
    with pytest.raises(ValueError, match="a code is in two"):
        LaborSettings(persons={"employed": "1,2"})


def test_records_publish_and_no_record_is_shown(tmp_path):
    records = surveys.persons(stays=4)
    is_thin = (records.state == "02") & (records.year == 2023) & (records.month == 5)
    lone = records[is_thin][:1].assign(status=1, weight=987654.321, household=24681357)
    world = surveys.project(
        tmp_path,
        PERSONS,
        'labor.persons.cluster = "household"',
        labor_persons=pd.concat([records[~is_thin], lone]),
    )
    result = world.run(2023)
    assert result.status == 0, result.err
    assert "estimated from the clusters that return" in result.err
    rows = world.plan(2023).shelf.current().estimates().query("geoid == '02' and period == '2023-05'")
    assert (
        rows.direct.isna().all() and rows.estimate.notna().all() and set(rows["flags"]) == {"missing_month"}
    )

    explained = world.sae("explain", "labor", "--year", 2023, "--area", "02", "--period", "2023-05")
    assert explained.status == 0, explained.err
    files = [path for folder in ("published", ".dagster") for path in (tmp_path / folder).rglob("*")]
    shown = b"".join(path.read_bytes() for path in files if path.is_file())
    shown += (result.out + result.err + explained.out).encode()
    assert not any(secret in shown for secret in (b"987654", b"987,654", b"24681357"))


def test_later_records_change_nothing(tmp_path):
    records = surveys.persons(households=40, months=30)
    whole = surveys.project(tmp_path / "whole", PERSONS, labor_persons=records).tables(2023)
    cut = surveys.project(tmp_path / "cut", PERSONS, labor_persons=records[records.year < 2024]).tables(2023)
    pd.testing.assert_frame_equal(whole["release"], cut["release"])


def test_a_country_with_its_own_regions(tmp_path):
    labels = ["Île-de-France", "37", "1", "00", "12345", *"ABCDEFG"]
    records = surveys.persons(households=40)
    records["région"] = records.pop("state").map(dict(zip(surveys.STATES, labels, strict=True)))
    settings = [PERSONS, 'labor.persons.area = "région"', "labor.persons.own_areas = true"]
    world = surveys.project(tmp_path, *settings, labor_persons=records)
    result = world.run(2023)
    assert result.status == 0, result.err
    rows = world.plan(2023).shelf.current().estimates().query("period == '2023' and measure == 'employment'")
    regions = rows[rows.level == "region"]
    assert set(regions.name) == {*labels, "0"} - {"00"}
    assert list(rows.estimate[rows.name == "All regions"]) == [regions.estimate.sum()]
    for area in ("Île-de-France", "37", "00"):
        explained = world.sae("explain", "labor", "--year", 2023, "--area", area)
        assert explained.status == 0, explained.err
        assert "North Carolina" not in explained.out
