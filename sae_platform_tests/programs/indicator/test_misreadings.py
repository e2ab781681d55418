"""Inputs that could be taken for something else, and would then give a wrong figure that looks right."""

import json

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.releases import maps
from sae_platform.sources import boundaries
from sae_platform.sources.decoder import Location
from sae_platform_tests.programs.indicator.towns import built, make, rows_of, towns


@pytest.fixture
def own(tmp_path):
    return make(tmp_path)


def test_a_row_number_is_not_taken_for_a_code(tmp_path):
    def outlines(name):
        features = [
            {
                "properties": {"OBJECTID": place, name: 7 - place},
                "geometry": {"type": "Polygon", "coordinates": [[[place, 0], [place, 1], [9, 9]]]},
            }
            for place in range(1, 7)
        ]
        (tmp_path / f"{name}.json").write_text(json.dumps({"features": features}))
        return boundaries.outlines(
            Location.parse(f"{name}.json", tmp_path), list("123456"), None, "Code"
        ).shapes

    assert outlines("CODE")["1"][0][0, 0] == 6
    with pytest.raises(InputError, match="both objectid and kod"):
        outlines("kod")


# The binomial model uses the number of units in an area, which a count in thousands does not give it.
@pytest.mark.parametrize(("model", "tolerance"), [("model.scale=log", 1e-6), ("model.kind=binomial", 0.01)])
def test_counts_in_thousands_give_the_same_rates(own, model, tolerance):
    expected = rows_of(own, model, measure="jobless_rate").estimate
    table = towns()
    table[["jobless", "jobless_se", "labour force", "claims"]] /= 1000
    table.to_csv(own.data / "jobless.csv", index=False)
    with pytest.raises(InputError, match="set whole_counts to false"):
        built(own, model)
    found = rows_of(own, model, "whole_counts=false", measure="jobless_rate").estimate
    np.testing.assert_allclose(found, expected, rtol=tolerance)


def test_controls_must_show_their_own_year_and_all_be_used(own):
    text = "area,total\nprovince-Nord,170000\nSüd,160000\nOst,3000\n"
    (own.data / "jobless_controls_2019.csv").write_text(text, encoding="utf-8")
    chosen = "controls=file", "control_level=Province", "inputs.data={2024 = 'jobless.csv'}"
    result = own.run(2024, *(f"indicators.jobless.{each}" for each in chosen))
    assert result.status == 2 and "2024 is not in its name" in result.err
    (own.data / "jobless_controls_2019.csv").rename(own.data / "jobless_controls_2024.csv")
    tables = built(own, *chosen)
    assert tables["faults"]["every_control_is_used"] == ["Ost"]
    assert tables["benchmarked_estimates"].set_index("geoid").rounded["province-Nord"] == 170_000


def test_part_of_a_state_is_flagged(own):
    table = towns().query("year == 2024").head(103)
    table["Code"] = [f"37{2 * n + 1:03d}" for n in range(100)] + ["45001", "45003", "45005"]
    table.to_csv(own.data / "jobless.csv", index=False)
    tables = built(own, "codes=fips", "level=county", "parents=[]")
    assert tables["faults"]["states_have_all_their_counties"] == ["45"]


def test_the_predictors_file_serves_areas_that_the_data_lacks(own):
    table = towns().query("year == 2024")
    table.loc[table.index[:5], ["jobless", "jobless_se", "interviews"]] = np.nan
    table.to_csv(own.data / "jobless.csv", index=False)
    expected = rows_of(own)
    table.iloc[5:].to_csv(own.data / "jobless.csv", index=False)
    wrong_elsewhere = table.assign(claims=table.claims.where(table.jobless.isna(), 1), jobless=7)
    wrong_elsewhere.to_csv(own.data / "jobless_predictors.csv", index=False)
    pd.testing.assert_frame_equal(rows_of(own), expected)


def test_a_legend_keeps_classes_that_are_close():
    rows = pd.DataFrame({"geoid": range(60), "estimate": np.linspace(0.9951, 0.9969, 60), "se": np.nan})
    assert len(maps.layers(rows, lambda value: f"{value:.3g}")[0].legend) == 6
