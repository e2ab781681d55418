"""Simulated crops, from the inputs to everything that a reader or the UI is shown."""

import html
import json
import re
import zipfile

import pandas as pd
import pytest
from dagster import DagsterEventType, DagsterInstance

from benchmarks.projects import simulate
from sae_platform.orchestration import building
from sae_platform.programs.crops import PROGRAM
from sae_platform.releases.evaluation import against_truth
from sae_platform.simulation import draw_nation
from sae_platform_tests.programs.crops.test_program import COUNTIES, project, published, put, quick_stats
from sae_platform_tests.world import World

YEAR = 2024
OLD = "crops.disclosure.rule=subtraction"
CHECKED = DagsterEventType.ASSET_CHECK_EVALUATION
# Unrounded figures are distinctive enough to be searched for.
EXACT = ("crops.acres_rounding=1", "crops.production_rounding=1")


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    root = tmp_path_factory.mktemp("crops")
    truth = simulate(root, draw_nation(60, seed=3), PROGRAM)
    world = World(root, "crops")
    return world, world.tables(YEAR, *EXACT), truth


def test_the_composite_beats_the_survey_and_its_average_indication(usual):
    _, tables, truth = usual
    rows = (
        against_truth(tables["release"], truth).query("measure == 'corn_planted'").dropna(subset="estimate")
    )
    scaled = tables["benchmarked_indications"].merge(rows[["geoid", "measure", "value"]])
    errors = (scaled.scaled / scaled.value - 1).abs().groupby(scaled.indication).median()
    assert len(errors) == 6 and rows.model_error.median() < min(errors.mean(), errors["expansion"] / 2)


def test_no_suppressed_figure_is_in_any_released_file_or_in_the_ui(usual):
    world, tables, _ = usual
    assert world.run(YEAR, *EXACT).status == 0
    out, inner = tables["release"], tables["unprotected_estimates"]
    hidden = out[out.method == "suppressed"]
    assert hidden.geoid.nunique() >= 4 and hidden[
        ["estimate", "se", "lower", "upper", "direct", "direct_se"]
    ].isna().all(axis=None)
    assert set(hidden["flags"]) == {"suppressed;simulated"}
    assert out.direct[out.level != "county"].isna().all()
    secrets = inner.merge(hidden[["geoid", "measure"]])[["estimate", "direct"]].stack().dropna()
    shown = set(out[["estimate", "direct", "direct_se"]].stack().dropna().round())
    secrets = {round(value) for value in secrets if value > 3000} - shown
    assert len(secrets) >= 8

    plan = world.plan(YEAR, *EXACT)
    folder = plan.shelf.current().folder
    texts = [(folder / name).read_text() for name in ("estimates.csv", "manifest.json", "report.html")]
    texts.append(pd.read_parquet(folder / "estimates.parquet").to_csv())
    with zipfile.ZipFile(folder / "estimates.xlsx") as book:
        texts += [
            book.read(name).decode() for name in book.namelist() if "sheet" in name or "Strings" in name
        ]
    texts += [json.dumps(picture.spec) for step in plan.steps for _, picture in building.pictures(plan, step)]
    with DagsterInstance.from_config(str(world.root / ".dagster")) as instance:
        events = [event for run in instance.get_runs() for event in instance.all_logs(run.run_id)]
    described = [e.asset_materialization for e in events if e.asset_materialization]
    checked = [e.dagster_event.event_specific_data for e in events if e.dagster_event_type == CHECKED]
    texts += [str(value.value) for each in checked for value in each.metadata.values()]
    texts += [str(value.value) for each in described for value in each.metadata.values()] + [
        e.message for e in events
    ]
    previews = {each.asset_key.path[-1] for each in described if "preview" in each.metadata}
    assert previews == {"model_fits", "release"}

    def numbers(text):
        text = re.sub(r"base64,[\w+/=]+|[0-9a-f-]{12,}|pid: \d+|\(\d+\)", "", html.unescape(text))
        return {
            round(float(each))
            for each in re.findall(r"\d+(?:\.\d+)?", re.sub(r"(?<=\d),(?=\d{3}\b)", "", text))
        }

    found = set().union(*map(numbers, texts))
    assert len(shown & found) > 100 and not secrets & found


def test_a_revision_may_not_give_away_what_the_last_release_hid(tmp_path):
    world = project(tmp_path)
    put(world, "crop_totals", state=[27], corn_planted=10_000)
    put(world, "crop_counties", geoid=COUNTIES, corn_planted=[1000, 2000, 3000, 4000])
    first, other = (f"crops.disclosure.also_suppress=27003,{code}" for code in ("27005", "27001"))
    assert world.run(2022, first).status == 0
    result = world.run(2022, other)
    assert result.status == 1 and "crops.disclosure.pool_in_state: 27003,27005" in result.err
    # Its readers still have a release that is withdrawn.
    assert (
        world.sae("withdraw", "crops", "--year", 2022, "--release", "r001", "--reason", "Wrong.").status == 0
    )
    for lenient in (OLD, "crops.disclosure.allow_repooling=MN"):
        assert "would give away 27003" in world.run(2022, other, lenient).err
    wider = f"{first},27001"
    assert "withholds other areas than r001" in world.run(2022, wider).err
    assert world.run(2022, wider, "crops.disclosure.allow_repooling=MN").status == 0

    # Nothing but the manifest's settings says which areas were asked for.
    manifest = world.plan(2022).shelf.current().manifest
    assert "In state 27, an earlier release withholds other areas than this one." in manifest.notes
    assert "setting crops.disclosure.also_suppress changed" in manifest.changes
    for command in (["diff", "crops"], ["explain", "crops", "--area", "27007"]):
        text = world.sae(*command, "--year", 2022, "--json").out
        assert "also_suppress changed" in text and "also_suppress changed from" not in text


def test_a_waiver_lets_a_dominated_county_be_published(tmp_path):
    world, geoids = project(tmp_path), [code for code in COUNTIES for _ in range(3)]
    put(world, "crop_totals", state=[27], corn_planted=10_000)
    put(world, "list_frame", geoid=COUNTIES, operations=3)
    for answer, count in [("", 2), ("yes", 0)]:
        put(
            world,
            "list_survey",
            geoid=geoids,
            corn_planted=[900, 50, 50, *[1000] * 9],
            waived=[answer, *[""] * 11],
        )
        assert (world.tables(2022)["release"].method == "suppressed").sum() == count


def test_a_state_with_no_survey_is_published_and_a_borrowed_mean_is_not(tmp_path):
    world, iowa = project(tmp_path, "MN,IA"), ["19001", "19003"]
    put(world, "crop_totals", state=[27, 19], corn_planted=10_000)
    put(world, "crop_counties", geoid=COUNTIES + iowa, corn_planted=1000)
    put(world, "list_frame", geoid=[*COUNTIES, "27003", "27005"], stratum=[1] * 4 + [2] * 2, operations=3)
    put(world, "list_survey", geoid=[*COUNTIES * 3, "27003"], stratum=[1] * 12 + [2], corn_planted=100)
    rows = world.tables(2022)["release"].set_index("geoid")
    assert list(rows.estimate[iowa]) == [5000, 5000]
    assert list(rows.direct[COUNTIES].notna()) == [True, False, True, True]


def test_dominance_counts_weights_and_borrowed_means(tmp_path):
    """One farm of 27003 stands for eight. 27005 has no report of that stratum, and borrows that farm's."""
    world = project(tmp_path)
    counties = [*COUNTIES, "27009", "27011"]
    put(world, "crop_totals", state=[27], corn_planted=60_000)
    frame = {"geoid": [*counties, "27003", "27005"], "stratum": [1] * 6 + [2] * 2}
    put(world, "list_frame", **frame, operations=[3] * 6 + [8, 6])
    sample = {"geoid": [*counties * 3, "27003"], "stratum": [1] * 18 + [2]}
    put(world, "list_survey", **sample, corn_planted=[100, 100, *[900] * 4] * 3 + [200])
    tables = world.tables(2022)
    farm = tables["respondent_reports"].query("respondent == 'row 20'")
    assert farm[["geoid", "value", "contribution"]].to_numpy().tolist() == [
        ["27003", 200, 1600],
        ["27005", 0, 1200],
    ]
    sums = tables["respondent_reports"].groupby("geoid").contribution.sum()
    assert sums.to_dict() == tables["direct_expansions"].set_index("geoid").expansion[counties].to_dict()
    assert tables["release"].set_index("geoid").estimate[["27003", "27005"]].isna().all()
    assert world.tables(2022, OLD)["release"].estimate.notna().all()


def test_an_error_needs_one_more_report_than_a_figure_and_some_difference_between_them(tmp_path):
    world = project(tmp_path)
    reports = [[90, 100, 120], [90, 100, 120, 130], [90, 100, 120, 0], [100] * 4]
    put(world, "crop_totals", state=[27], corn_planted=10_000)
    put(world, "list_frame", geoid=COUNTIES, operations=9)
    geoids = [geoid for geoid, own in zip(COUNTIES, reports, strict=True) for _ in own]
    put(world, "list_survey", geoid=geoids, corn_planted=[each for own in reports for each in own])
    rows = world.tables(2022)["release"].set_index("geoid").loc[COUNTIES]
    assert rows.direct.notna().all() and list(rows.direct_se.notna()) == [False, True, False, False]


def test_public_planted_acres_do_not_bound_surveyed_harvested_ones(tmp_path):
    world = project(tmp_path)
    put(world, "crop_totals", state=[27], corn_planted=12_000, corn_harvested=10_000)
    quick_stats(world, *(("SURVEY", 2021, 10, code[2:], "ACRES PLANTED", 3000) for code in COUNTIES))
    put(world, "list_frame", geoid=COUNTIES, operations=3)
    put(world, "list_survey", geoid=COUNTIES * 3, corn_harvested=[400, 200, 200, 200] * 3)
    assert list(published(world, measure="corn_harvested")[COUNTIES]) == [4000, 2000, 2000, 2000]
    assert list(published(world)[COUNTIES]) == pytest.approx([4000, 2667, 2667, 2667], abs=1)
    assert published(world, OLD, measure="corn_harvested")["27003"] == 3000


def test_surveyed_production_does_not_rest_on_yields_that_a_reader_has(tmp_path):
    world = project(tmp_path)
    put(world, "crop_totals", state=[27], corn_harvested=10_000, corn_production=1_000_000)
    last_year = {"ACRES HARVESTED": [10] * 4, "PRODUCTION, MEASURED IN BU": [500, 1000, 1000, 1500]}
    rows = [
        ("SURVEY", 2021, 10, code[2:], item, value)
        for item, values in last_year.items()
        for code, value in zip(COUNTIES, values, strict=True)
    ]
    quick_stats(world, *rows)
    put(world, "list_frame", geoid=COUNTIES, operations=3)
    put(world, "list_survey", geoid=COUNTIES * 3, corn_harvested=100, corn_production=9000)
    assert set(published(world, measure="corn_yield")) == {100}
    assert published(world, OLD, measure="corn_yield")["27003"] < 90
