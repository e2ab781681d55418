"""The poverty program on the public files, beside the official estimates."""

import pytest

from benchmarks.against_saipe import compare
from sae_platform_tests.world import World, sae


@pytest.fixture(scope="module")
def real(shared, tmp_path_factory):
    root = tmp_path_factory.mktemp("real")
    assert sae("init", root, "--data", shared / "data").status == 0
    return World(root)


@pytest.mark.parametrize(("period", "most"), [(1, 9.0), (5, 10.5)])
@pytest.mark.parametrize("year", range(2012, 2018))
def test_every_county_is_published_and_is_near_saipe(real, year, period, most):
    tables = real.tables(year, f"poverty.acs_period={period}")
    release = tables["release"]
    of_odd_figures = {"no_outlying_counties", "model_agrees_with_controls", "predictors_are_plausible"}
    assert set(tables["faults"]) <= of_odd_figures, tables["faults"]
    scores = compare(release, year)
    assert scores["counties"] == (3143 if year < 2014 else 3142)
    assert scores["difference"] <= most and scores["inside"] >= 85
    counts = release.query("measure == 'poor_children'").set_index("geoid")
    counties, states = (counts.estimate[counts.level == level] for level in ("county", "state"))
    assert counties.groupby(counties.index.str[:2]).sum().to_dict() == states.to_dict()
    assert len(states) == 51 and states.sum() == counts.estimate["00"]
    assert release.estimate.notna().all()
    assert ("46102" in counties, "46113" in counties) == (year >= 2015, year < 2015)
    assert "changed_code" in counts["flags"]["08014"] and "no_children" in counts["flags"]["15005"]


def test_the_yardstick_is_no_input(real):
    files = [record.file for record in real.plan(2016).input_records()]
    assert len(files) == 5 and not any("est16" in file for file in files)


def test_a_model_of_a_dozen_large_counties_is_not_stretched_to_the_islands(real):
    tables = real.tables(2016, "geography.states=MA", "geography.fit_on=chosen")
    assert "release" not in tables and "25019" in str(tables["faults"]["model_supports_its_estimates"])
    allowed = real.counts(
        2016, "geography.states=MA", "geography.fit_on=chosen", "poverty.model.allow_imprecise=true"
    )
    assert "imprecise" in allowed["flags"]["25019"]
