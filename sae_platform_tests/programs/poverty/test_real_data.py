"""The poverty program on the public files, beside the official estimates."""

import pytest

from benchmarks.accuracy.poverty import beside_baselines, compare
from sae_platform_tests.world import World


@pytest.fixture(scope="module")
def real(real):
    return World(real)


@pytest.mark.parametrize(
    ("year", "period", "most", "least"),
    [
        # County codes change and tax predictors begin between these two years.
        *((year, "both", 7.8, 90) for year in (2014, 2015)),
        *(pytest.param(year, "both", 7.8, 90, marks=pytest.mark.study) for year in (2012, 2013, 2016, 2017)),
        (2014, 1, 9, 85),
        (2014, 5, 10.5, 85),
    ],
)
def test_every_county_is_published_and_is_near_saipe(real, year, period, most, least):
    tables = real.tables(year, f"poverty.acs_period={period}")
    release = tables["release"]
    of_odd_figures = {"no_outlying_areas", "model_agrees_with_controls", "predictors_are_plausible"}
    assert set(tables["faults"]) <= of_odd_figures, tables["faults"]
    scores = compare(release, year)
    assert scores["counties"] == (3143 if year < 2014 else 3142)
    assert scores["difference"] <= most and scores["inside"] >= least
    counts = release.query("measure == 'poor_children'").set_index("geoid")
    counties, states = (counts.estimate[counts.level == level] for level in ("county", "state"))
    assert counties.groupby(counties.index.str[:2]).sum().to_dict() == states.to_dict()
    assert len(states) == 51 and states.sum() == counts.estimate["00"]
    assert release.estimate.notna().all()
    if period == "both":
        rows = beside_baselines(tables, year)
        errors = (rows.div(rows.official, axis=0) - 1).abs().mean()
        assert errors.estimate < 0.11 and errors.five_year > 0.15 and errors.census > 0.15
        assert 10 <= counts["flags"].str.contains("far_from_prediction").sum() <= 50
    assert ("46102" in counties, "46113" in counties) == (year >= 2015, year < 2015)
    assert "changed_code" in counts["flags"]["08014"] and "no_population" in counts["flags"]["15005"]


def test_the_yardstick_is_no_input(real):
    files = [record.file for record in real.plan(2016).input_records()]
    assert len(files) == 8 and not any("est16" in file for file in files)


def test_a_model_of_a_dozen_large_counties_is_not_stretched_to_the_islands(real):
    alone = [
        "geography.states=MA",
        "geography.fit_on=chosen",
        "poverty.acs_period=1",
        "poverty.tax_predictors=false",
    ]
    tables = real.tables(2016, *alone)
    assert "release" not in tables and "25019" in str(tables["faults"]["model_supports_its_estimates"])
    allowed = real.counts(2016, *alone, "poverty.model.allow_imprecise=true")
    assert "imprecise" in allowed["flags"]["25019"]
