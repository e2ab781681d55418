"""The crops program on figures small enough to work by hand, and on the papers' examples."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.programs.crops.settings import INDICATIONS, CropsSettings
from sae_platform_tests.world import World

COUNTIES = ["27003", "27005", "27001", "27007"]
DISTRICTS = [10, 10, 20, 20]


def project(root, state="MN"):
    world = World(root, "crops")
    world.data.mkdir(parents=True, exist_ok=True)
    top = f'format_version = 1\nfirst_year = 2021\nlast_year = 2022\ngeography.states = "{state}"\n'
    (root / "sae.toml").write_text(top)
    return world


def put(world, name, /, **columns):
    pd.DataFrame(columns).to_csv(world.data / f"{name}.csv", index=False)


def weights(**own):
    return [f"crops.weights.{name}={own.get(name, 0)}" for name in INDICATIONS]


def quick_stats(world, *rows):
    """Each row is a program, year, district, county, statistic and value."""
    program, year, district, county, statistic, value = zip(*rows, strict=True)
    columns = {"Program": program, "Year": year, "Period": "YEAR", "Geo Level": "COUNTY", "State ANSI": 27}
    columns |= {"Ag District": "D", "Ag District Code": district, "County": "C", "County ANSI": county}
    put(
        world,
        "F00D-4B1D",
        **columns,
        **{"Data Item": [f"CORN, GRAIN - {s}" for s in statistic]},
        Domain="TOTAL",
        Value=value,
    )


def published(world, *overrides, measure="corn_planted", column="estimate", year=2022):
    tables = world.tables(year, "crops.acres_rounding=1", "crops.production_rounding=1", *overrides)
    assert "release" in tables, tables["faults"]
    return tables["release"].query("measure == @measure").set_index("geoid")[column]


@pytest.fixture
def small(tmp_path):
    world = project(tmp_path)
    put(world, "crop_totals", state=["Minnesota"], corn_planted=20_000)
    put(world, "crop_counties", geoid=COUNTIES, district=DISTRICTS, corn_planted=[1000, 3000, 2000, 4000])
    return world


def test_the_papers_direct_expansions_and_their_scaling(shared, small):
    rows = pd.read_csv(shared / "worked_examples" / "direct_expansion_corn.csv")
    each = rows.loc[rows.index.repeat(rows.usable_records)]
    put(
        small,
        "list_survey",
        state=27,
        county=each.county,
        corn_planted=each.reported_sum / each.usable_records,
    )
    put(small, "list_frame", state=27, county=rows.county, operations=rows.population_count)
    found = small.tables(2022)["direct_expansions"].set_index("geoid").expansion
    np.testing.assert_allclose(found[COUNTIES], rows.expansion)
    np.testing.assert_allclose(found[["27-d10", "27-d20", "27"]], [8937.5, 4583.3, 13714.3], atol=0.05)
    # The county's own indication is above the line, where the paper prints the district's.
    north = 20_000 * 8937.5 / (8937.5 + 4583.33)
    expected = [north / 8, north * 7 / 8, (20_000 - north) * 2000 / 4250, (20_000 - north) * 2250 / 4250]
    np.testing.assert_allclose(published(small, *weights(expansion=1))[COUNTIES], expected, atol=1)
    half = published(small, *weights(expansion=0.5, administrative=0.5))[COUNTIES]
    np.testing.assert_allclose(half, (np.array(expected) + np.array([2000, 6000, 4000, 8000])) / 2, atol=1.5)


def test_ratio_and_regression_indications(small):
    x = np.array([10, 20, 60, 10, 30, 50] * 2, dtype=float)
    y = x * np.repeat([0.5, 0.6, 0.7, 0.4], 3) + np.tile([1, -2, 1], 4)
    put(
        small,
        "list_survey",
        geoid=np.repeat(COUNTIES, 3),
        stratum=["01", "01", "02"] * 4,
        corn_planted=y,
        cropland=x,
    )
    put(small, "list_frame", geoid=np.repeat(COUNTIES, 2), stratum=[1, 2] * 4, operations=[40, 5] * 4)
    put(small, "crop_counties", geoid=COUNTIES, cropland=[1000, 1200, 900, 1500])
    chosen, strata = "crops.auxiliary=cropland", np.tile([0, 0, 1], 4)
    slope = np.linalg.lstsq(np.column_stack([np.eye(2)[strata], x]), y)[0][-1]
    weighted_y, weighted_x = (each.reshape(4, 3) @ [20, 20, 5] for each in (y, x))
    known = np.array([1000, 1200, 900, 1500])
    cases = [
        (weights(ratio=1), weighted_y / weighted_x * known),
        (
            [*weights(ratio=1), "crops.weighted_ratios=false"],
            y.reshape(4, 3).sum(axis=1) / x.reshape(4, 3).sum(axis=1) * known,
        ),
        (weights(regression=1), weighted_y + slope * (known - weighted_x)),
    ]
    for overrides, raw in cases:
        np.testing.assert_allclose(
            published(small, chosen, *overrides)[COUNTIES], 20_000 * raw / raw.sum(), atol=1
        )


def test_withheld_and_combined_counties_keep_their_share(small):
    planted = "ACRES PLANTED"
    census = [
        ("CENSUS", 2017, d, c[2:], planted, v)
        for c, d, v in zip(COUNTIES, DISTRICTS, ["500", " (D)", "1,000", "2,000"], strict=True)
    ]
    survey = [
        ("SURVEY", 2021, 10, "003", planted, 2000),
        ("SURVEY", 2021, 10, "005", planted, 6000),
        ("SURVEY", 2021, 20, "", planted, "12,000"),
    ]
    quick_stats(
        small,
        *census,
        *survey,
        ("SURVEY", 2022, 10, "003", planted, 19_000),
        ("CENSUS", 2022, 10, "003", planted, 19_000),
    )
    assert list(published(small)[COUNTIES]) == [2000, 6000, 4000, 8000]
    assert list(published(small, *weights(census=1))[COUNTIES]) == [2000, 6000, 4000, 8000]
    assert list(published(small, column="flags")[COUNTIES]) == ["", *["missing_indication"] * 3]


def test_combined_planted_acres_are_shared_by_the_censuss_harvested_ones(small):
    (small.data / "crop_counties.csv").unlink()
    census = zip(COUNTIES, DISTRICTS, [1000, 3000, 500, 5500], strict=True)
    quick_stats(
        small,
        *[("CENSUS", 2017, d, c[2:], "ACRES HARVESTED", v) for c, d, v in census],
        *[
            ("SURVEY", 2021, d, c, "ACRES PLANTED", v)
            for d, c, v in [(10, "003", 2000), (10, "005", 6000), (20, "", 12_000)]
        ],
    )
    assert list(published(small)[COUNTIES]) == [2000, 6000, 1000, 11_000]


@pytest.mark.parametrize("label", [98, 99, "Unknown"])
def test_a_placeholder_is_no_district(small, label):
    put(small, "crop_counties", geoid=COUNTIES, district=[10, 10, 20, label], corn_planted=1000)
    with pytest.raises(InputError, match="County 27007 has no district"):
        published(small)
    quick_stats(small, ("SURVEY", 2019, 20, "007", "ACRES PLANTED", 1))
    assert set(published(small).index) == {"27", "27-d10", "27-d20", *COUNTIES}


def test_both_codes_of_combined_districts_hold_the_unlisted_counties(small):
    put(small, "crop_counties", geoid=COUNTIES, district=DISTRICTS, corn_planted=1000)
    rows = [(10, "003", 2000), (10, "005", 6000), (98, "", 12_000)]
    quick_stats(small, *(("SURVEY", 2021, d, c, "ACRES PLANTED", v) for d, c, v in rows))
    assert list(published(small, *weights(last_year=1))[COUNTIES]) == [2000, 6000, 6000, 6000]


def test_a_county_far_from_last_year_is_flagged(small):
    counties = [f"27{2 * place + 1:03d}" for place in range(20)]
    put(small, "crop_counties", geoid=counties, corn_planted=[3000, *range(1000, 1019)])
    quick_stats(small, *(("SURVEY", 2021, 10, code[2:], "ACRES PLANTED", 1000) for code in counties))
    assert list(published(small, column="flags")[counties]) == ["far_from_prediction", *[""] * 19]


def test_what_would_be_passed_over_is_refused(small):
    with pytest.raises(InputError, match="no state total of oats"):
        published(small, "crops.crops=corn,oats")
    assert "names or sorts the farms" in small.run(2022, "crops.auxiliary=district").err
    put(small, "list_survey", geoid=COUNTIES, corn_planted=5)
    put(small, "list_frame", geoid=COUNTIES, operations=9)
    with pytest.raises(InputError, match="both need that column"):
        published(small, "crops.auxiliary=cropland")
    put(small, "crop_counties", geoid=[*COUNTIES, "27998"], corn_planted=1)
    with pytest.raises(InputError, match="no county in 2022, among 27998"):
        published(small)
    for path in small.data.iterdir():
        path.unlink()
    assert small.run(2022).err.count("state_totals for 2022 is missing") == 1


def test_production_is_each_indications_yield_on_this_years_acres(small):
    put(small, "crop_totals", state=["MN"], acres=10_000, **{"yield": 150})
    put(small, "crop_counties", geoid=COUNTIES, district=DISTRICTS, corn_harvested=[1000, 3000, 2000, 4000])
    rows = [
        ("SURVEY", 2021, d, c[2:], "ACRES HARVESTED", 1000) for c, d in zip(COUNTIES, DISTRICTS, strict=True)
    ]
    rows += [
        (*row[:4], "PRODUCTION, MEASURED IN BU", v)
        for row, v in zip(rows, [100_000, 100_000, 50_000, 62_500], strict=True)
    ]
    quick_stats(small, *rows)
    found = published(small, *weights(administrative=0.999999, last_year=0.000001), measure="corn_yield")
    np.testing.assert_allclose(found[[*COUNTIES, "27"]], [200, 200, 100, 125, 150])


def test_bounds_hold_after_rounding_and_impossible_ones_are_named(small):
    def bounded(**bounds):
        put(
            small,
            "crop_counties",
            geoid=COUNTIES,
            district=DISTRICTS,
            corn_planted=[1000, 3000, 2000, 4000],
            **bounds,
        )
        return published(small, "crops.acres_rounding=100")

    found = bounded(corn_planted_min=[2410, None, None, None], corn_planted_max=[None, None, 3000, 7099])
    assert list(found[[*COUNTIES, "27-d10", "27"]]) == [2500, 7500, 3000, 7000, 10_000, 20_000]
    with pytest.raises(
        InputError, match="corn_planted cannot meet the total of state 27: the counties' upper"
    ):
        bounded(corn_planted_max=4000)
    with pytest.raises(InputError, match="the counties' lower bounds add up to more"):
        bounded(corn_planted_min=6000)
    with pytest.raises(InputError, match="within the bounds of corn_planted for 27003"):
        bounded(corn_planted_min=[2010, 0, 0, 0], corn_planted_max=[2090, None, None, None])


def test_weights_and_zero_totals_are_refused_by_name(small):
    result = small.run(2022, "crops.weights.census=0.5")
    assert result.status == 2 and "crops.weights cannot be used: they add up to 1.45, not to 1" in result.err
    put(small, "crop_counties", geoid=COUNTIES, corn_planted=1, weight_census=[None, 0.9, None, None])
    with pytest.raises(InputError, match=r"row 3 \(27005\) to 0.9"):
        published(small)
    put(small, "crop_counties", geoid=COUNTIES, corn_planted=0)
    with pytest.raises(
        InputError, match="indication administrative of corn_planted in state 27 adds up to zero"
    ):
        published(small)


def test_an_outlier_that_its_county_gives_no_weight_moves_nobody(small):
    quick_stats(
        small,
        *[
            ("SURVEY", 2021, d, c[2:], "ACRES PLANTED", v)
            for c, d, v in zip(COUNTIES, DISTRICTS, [1, 3, 2, 4], strict=True)
        ],
    )
    put(
        small,
        "crop_counties",
        geoid=COUNTIES,
        corn_planted=[99_000, 3000, 2000, 4000],
        weight_last_year=[1, None, None, None],
    )
    assert list(published(small)[COUNTIES]) == [2000, 6000, 4000, 8000]


def test_last_years_release_is_an_indication_with_its_combined_counties(small):
    assert small.run(2021, "crops.disclosure.also_suppress=27003").status == 0
    put(small, "crop_counties", geoid=COUNTIES, district=DISTRICTS, corn_planted=1000)
    assert list(published(small, *weights(last_year=1))[COUNTIES]) == pytest.approx(
        [4000, 4000, 4000, 8000], abs=1
    )


@pytest.fixture
def iowa(shared, tmp_path):
    folder, world = shared / "reference" / "nested_error_corn", project(tmp_path, "IA")
    segments, frame = (pd.read_csv(folder / f"input_{name}.csv") for name in ("segments", "counties"))
    sample = {
        "corn_planted": segments.corn_hec,
        "corn_pixels": segments.corn_pix,
        "soy_pixels": segments.soy_pix,
    }
    put(world, "crop_segments", state=19, county=segments.county, **sample)
    totals = {f"{crop}_pixels": frame[f"{crop}_pix"] * frame.n_population for crop in ("corn", "soy")}
    put(
        world,
        "segment_frame",
        state=19,
        county=frame.county,
        name=frame.name,
        segments=frame.n_population,
        **totals,
    )
    return world, segments, frame


def test_the_corn_case_runs_to_a_release(shared, iowa):
    world, _, frame = iowa
    result = world.run(2022, "crops.controls=none", "crops.satellite.other_pixels=soy")
    assert result.status == 0, result.err
    rows = pd.read_csv(world.root / "published/crops/2022/r001/estimates.csv")
    expected = pd.read_csv(shared / "reference/nested_error_corn/expected_counties.csv")
    expected = expected.query("sample == 'all_37' and response == 'corn_hec' and method == 'REML'")
    np.testing.assert_allclose(rows.estimate / frame.n_population, expected.eblup_model_mean, rtol=1e-5)
    np.testing.assert_allclose((rows.se / frame.n_population) ** 2, expected.mse_model_mean, rtol=1e-5)
    assert list(rows.direct.notna()) == list(frame.n_sample >= 3) and list(rows.name) == list(frame.name)


def test_every_satellite_method_can_be_chosen(iowa):
    world, segments, frame = iowa
    y, x, size, mean = segments.corn_hec, segments.corn_pix, frame.n_population, frame.corn_pix
    line, whole = np.polyval(np.polyfit(x, y, 1), mean), np.average(mean, weights=size)
    residuals = (y - np.polyval(np.polyfit(x, y, 1), x)).groupby(segments.county).mean().to_numpy() * (
        frame.n_sample > 1
    )
    sums = y.groupby(segments.county).sum().to_numpy()
    slope = size.sum() * ((mean - whole) @ sums) / (37 * size @ (mean - whole) ** 2)
    cases = {
        "huddleston_ray": line,
        "battese_fuller delta=0.5": line + residuals / 2,
        "battese_fuller delta=1 adjust=true": line + residuals - np.average(residuals, weights=size),
        "cardenas_ratio": y.mean() * mean / whole,
        "cardenas_separate": y.mean() + slope * (mean - whole),
        "cardenas_combined": y.mean() + slope * (mean - whole),
        "pixel_count pixel_area=0.45": 0.45 * mean,
        "pixel_ratio": y.mean() / x.mean() * mean,
        "synthetic": y.mean(),
        "nested_error min_segments=38": y.mean(),
    }
    for choice, expected in cases.items():
        overrides = [f"crops.satellite.{each}" for each in f"method={choice}".split()]
        found = published(world, "crops.controls=none", *overrides)
        np.testing.assert_allclose(found, size * expected, rtol=1e-7, err_msg=choice)


def test_a_part_outside_the_scenes_is_synthetic_and_means_are_not_taken_for_counts(iowa):
    world, segments, frame = iowa
    before = published(world, "crops.controls=none")
    with (world.data / "segment_frame.csv").open("a") as file:
        file.write("19,1,CerroGordo,100,,\n")
    added = published(world, "crops.controls=none") - before
    assert added["19001"] == pytest.approx(100 * segments.corn_hec.mean()) and not added[1:].any()
    put(
        world,
        "segment_frame",
        state=19,
        county=frame.county,
        segments=frame.n_population,
        corn_pixels=frame.corn_pix,
    )
    with pytest.raises(InputError, match="is it a mean per segment"):
        published(world, "crops.controls=none")


def test_a_measure_with_no_indication_can_be_left_out(small):
    put(small, "crop_totals", state=["MN"], corn_planted=20_000, corn_production=3_000_000)
    with pytest.raises(InputError, match=r"gives corn_production in state 27.*crops\.measures"):
        published(small)
    for name in ("planted", "corn_planted"):
        rows = small.tables(2022, f"crops.measures={name}")["release"].set_index("geoid")
        assert set(rows.measure) == {"corn_planted"}
        assert rows.estimate[COUNTIES].tolist() == [2000, 6000, 4000, 8000]
    with pytest.raises(InputError, match="no state total of corn_harvested"):
        published(small, "crops.measures=planted,harvested")


@pytest.mark.parametrize(
    ("measures", "cause"),
    [(["oats_planted"], "none of planted"), (["yield"], "needs harvested and production")],
)
def test_measures_that_cannot_be_made_are_refused(measures, cause):
    with pytest.raises(ValueError, match=cause):
        CropsSettings(measures=measures)
