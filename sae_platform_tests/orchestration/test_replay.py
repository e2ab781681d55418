"""Replaying past years: what a year is given, what it is not, and how the years are scored."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration import Input, Output, define_program, own_input, table_asset
from sae_platform.orchestration.plan import Plan
from sae_platform.orchestration.replaying import dating_column, replay
from sae_platform.programs import PROGRAMS, load_project
from sae_platform.project import ProgramSettings
from sae_platform.sources.decoder import Location
from sae_platform.warehouse import Column, Contract
from sae_platform.warehouse.contracts import GEOID, amount
from sae_platform_tests.world import World, counties_of, county

SERIES = Contract(
    "raw_series",
    "One row per area, item and year.",
    ("geoid", "item", "estimate_year"),
    (
        GEOID,
        Column("item", "text", "What"),
        Column("estimate_year", "integer", "When"),
        amount("value", "It"),
    ),
)
SEEN = replace(SERIES, name="release")
LAST = Input("last_release", "last year's", "Run it.", optional=True, release_of="poverty", years_before=1)


@table_asset(SERIES, inputs=[own_input("series", "a series", "series", has_rows_by_year=False)])
def raw_series(series):
    """Reads every year."""
    return Output([pd.read_csv(series.path, dtype={"geoid": str})])


@table_asset(SEEN, inputs=[own_input("hints", "hints", "hints", optional=True), LAST])
def release(raw_series, hints, last_release):
    """Publishes all that it can see."""
    return Output([raw_series.frame()], [f"hints: {hints}", f"last: {last_release}"])


def peek(root, year, replayed=None, answer=None):
    """Replay a program that would use anything that it was given."""
    wording = PROGRAMS["poverty"].wording
    answers = {"raw_series": lambda rows: rows["item"] == "answer"}
    program = define_program("poverty", wording, ProgramSettings, [raw_series, release], answers=answers)
    project = load_project(root)
    project = replace(project, programs={"poverty": program.settings()})
    done = replay(Plan(project, program, year), root / "scratch", replayed or {}, answer)
    return done, done.plan.store.staging.record("release").notes


@pytest.fixture
def series(tmp_path):
    world = World(tmp_path)
    world.data.mkdir()
    world.configure('common_flags = "rows"')
    keys = pd.MultiIndex.from_product([["37", "37001"], ["answer", "sign"], [2021, 2022, 2023]])
    rows = keys.to_frame(name=list(SERIES.key), index=False).assign(value=1)
    rows.to_csv(world.data / "series_to_2023.csv", index=False)
    return world


def test_later_years_and_the_years_own_county_answers_are_withheld(series):
    done, _ = peek(series.root, 2022)
    seen = done.estimates().groupby(["geoid", "item"]).estimate_year.max().to_dict()
    assert seen == {
        ("37", "answer"): 2022,
        ("37", "sign"): 2022,
        ("37001", "answer"): 2021,
        ("37001", "sign"): 2022,
    }
    assert done.notes == [
        "It is given series_to_2023.csv only up to the year, but those figures may be later revisions."
    ]


def test_an_optional_file_of_a_later_year_is_left_out(series):
    (series.data / "hints_2023.csv").write_text("geoid\n37001\n")
    done, given = peek(series.root, 2022)
    assert "hints: None" in given and "It is not given hints_2023.csv, which came later." in done.notes
    assert "hints: hints_2023.csv" in peek(series.root, 2023)[1]


def test_the_file_that_scores_a_year_is_never_its_input(series):
    (series.data / "hints.csv").write_text("geoid\n37001\n")
    assert "hints: hints.csv" in peek(series.root, 2022)[1]
    assert "hints: None" in peek(series.root, 2022, answer=Location(series.data / "hints.csv", "truth"))[1]
    with pytest.raises(InputError, match="truth is the input series, so it cannot also judge"):
        peek(series.root, 2022, answer=Location(series.data / "series_to_2023.csv", "truth"))


def test_a_year_builds_on_the_replay_of_the_year_before(series):
    assert "last: None" in peek(series.root, 2022)[1]
    earlier = series.root / "2021.parquet"
    earlier.write_bytes(b"")
    assert "last: the replay of poverty 2021" in peek(series.root, 2022, {2021: earlier})[1]


def test_every_raw_table_with_years_in_its_key_is_known_to_have_them():
    for program in PROGRAMS.values():
        for step in program.steps(program.settings()):
            for contract in step.contracts:
                if contract.name.startswith("raw_") and re.search(
                    "year|month|period", " ".join(contract.key)
                ):
                    assert dating_column(contract), contract.name


def true_count(geoid, year):
    _, children, rate = county(geoid)
    return round(children * rate * (1 + (year - 2021) / 50))


@pytest.fixture(scope="module")
def world(tmp_path_factory):
    world = World.make(tmp_path_factory.mktemp("replay"))
    rows = [(geoid, year, true_count(geoid, year)) for year in (2021, 2022) for geoid in counties_of(year)]
    truth = pd.DataFrame(rows, columns=["geoid", "year", "poor_children"])
    truth.to_csv(world.root / "truth.csv", index=False)
    for year, own in truth.groupby("year"):
        own.drop(columns="year").to_csv(world.root / f"truth_{year}.csv", index=False)
    assert world.run(2021).status == 0
    world.first = world.plan(2021).shelf.current().estimates()
    world.revise(2021)
    assert world.run(2021).status == 0
    return world


def evaluate(world, *arguments, against="truth.csv"):
    return world.sae("evaluate", "poverty", "--against", world.root / against, *arguments)


def scored(world, *arguments, against="truth.csv"):
    result = evaluate(world, *arguments, "--json", against=against)
    assert result.status == 0, result.err
    return json.loads(result.out)


def mean_error(found):
    return found["measures"]["poor_children"]["all"]["mean_error"]


def test_a_released_year_is_replayed_from_the_inputs_of_its_first_release(world):
    counts = world.first.query("measure == 'poor_children' and level == 'county'").set_index("geoid").estimate
    first = (counts / [true_count(geoid, 2021) for geoid in counts.index] - 1).abs().mean()
    current = mean_error(scored(world, "--year", 2021))
    replayed = scored(world, "--year", 2021, "--replay")
    assert mean_error(replayed) == pytest.approx(first, rel=1e-12)
    assert first != pytest.approx(current, rel=1e-6)
    assert "The inputs are those of its first release, r001." in replayed["notes"]
    assert mean_error(scored(world, "--year", 2021, "--replay", "--from-folder")) == pytest.approx(current)


def test_several_years_are_scored_with_baselines_and_nothing_is_stored(world):
    def stored():
        return {path: path.stat().st_mtime_ns for path in world.root.rglob("*") if path.is_file()}

    before = stored()
    found = scored(world, "--years", "2019,2021-2022,2024", "--replay")
    assert stored() == before
    assert [year["year"] for year in found["years"]] == [2021, 2022]
    assert [year["year"] for year in found["not_scored"]] == [2019, 2024]
    each = [year["measures"]["poor_children"] for year in found["years"]]
    pooled = found["measures"]["poor_children"]
    assert pooled["all"]["figures"] == sum(year["all"]["figures"] for year in each)
    covered = sum(year["all"]["coverage"] * year["all"]["figures"] for year in each)
    assert pooled["all"]["coverage"] == pytest.approx(covered / pooled["all"]["figures"])
    always = {"the direct estimate", "the larger area's figure", "the base year"}
    assert set(each[0]["baselines"]) == always
    assert set(each[1]["baselines"]) == always | {"last year's release", "last year's figures, grown"}


def test_a_file_of_one_year_is_never_taken_for_the_year_before_or_for_several(world):
    found = scored(world, "--years", "2021-2022", "--replay", against="truth_{year}.csv")
    assert "last year's figures, grown" not in found["measures"]["poor_children"]["baselines"]
    result = evaluate(world, "--years", "2021-2022", against="truth_2021.csv")
    assert result.status == 2 and "has the figures of one year" in result.err


def test_the_text_shows_baselines_and_coverage_and_the_years_that_were_passed_over(world):
    one = evaluate(world, "--year", 2021).out
    assert re.search(r"poor_children +the base year +\d+( +[\d.]+%){4} +[a-z ]+ +[\d.]+%", one)
    several = evaluate(world, "--years", "2021-2022")
    assert several.status == 0 and "2022 is not scored. poverty 2022 has no release." in several.out


def test_a_year_that_fails_is_listed_and_ends_the_command_with_an_error(tmp_path, world):
    broken = World.make(tmp_path)
    path = broken.put_survey(2022)
    path.write_bytes(path.read_bytes()[:-40])
    arguments = ["--years", "2021-2022", "--replay", "--against", world.root / "truth.csv"]
    result = broken.sae("evaluate", "poverty", *arguments)
    assert result.status == 1 and "2022 is not scored" in result.out and "All the years" in result.out


@pytest.mark.parametrize(
    "arguments", [[], ["--year", 2021, "--years", 2021], ["--year", 2021, "--from-folder"]]
)
def test_options_that_do_not_go_together_are_refused(world, arguments):
    assert evaluate(world, *arguments).status == 2
