"""sae explain on a small project of child poverty: its files, its history and its refusals."""

import json
import shutil

import pytest

from sae_platform.files import file_hash
from sae_platform.orchestration import building
from sae_platform.programs.poverty import explain as hook
from sae_platform.steps.area_level import benchmarking
from sae_platform_tests.arithmetic import explain_all, numbers, recomputed, rows_by_table
from sae_platform_tests.world import cells_of, sae, survey


def explain(world, area, *options, year=2021):
    return world.sae("explain", "poverty", "--year", year, "--area", area, *options)


def document_of(world, area, *options, year=2021):
    result = explain(world, area, "--json", *options, year=year)
    assert result.status == 0, result.err
    return json.loads(result.out)


def count_of(world, area, year=2021):
    rows = world.plan(year).shelf.current().estimates().set_index(["geoid", "measure"])
    return rows.estimate[area, "poor_children"]


def test_a_county_is_traced_from_its_files_to_its_count(published):
    before = published.stored()
    document = document_of(published, "37003")
    assert recomputed(document, document["figures"][0]["chain"]) == count_of(published, "37003")
    for file in document["inputs"]:
        assert file["sha256"] == file_hash(published.data / file["file"])
    files = {file["name"]: file for file in document["inputs"]}
    for name, start in {"snap": "37,003,", "universes": "37,003,", "acs_counties": "0500000US37003"}.items():
        lines = (published.data / files[name]["file"]).read_text().splitlines()
        wanted = [number for number, line in enumerate(lines, 1) if line.startswith(start)]
        assert files[name]["places"] == [{"part": None, "rows": wanted}]
    cells = rows_by_table(document)["raw_acs_counties"]
    assert {row["line"]: (row["estimate"], row["margin"]) for row in cells} == cells_of("37003", 2021)
    text = explain(published, "37003").out
    assert f"{count_of(published, '37003'):,.0f}" in text
    assert "Checked:" in text
    assert max(map(len, text.splitlines())) <= 110
    assert published.stored() == before


def test_two_periods_unsampled_and_recoded_counties_multiply_out(world):
    world.put_survey(2022, {code: cells for code, cells in survey(2022).items() if code != "50001"})
    world.put_five_years(2022)
    assert world.run(2022).status == 0
    documents = explain_all(world.root, "poverty", 2022)
    assert len(documents) == 83 + 3
    assert [flag["flag"] for flag in documents["50001"]["figures"][0]["flags"]] == ["five_year_only"]
    assert "09001" in documents["09110"]["area"]["codes"]
    assert document_of(world, "9110", year=2022)["area"]["geoid"] == "09110"


def test_it_explains_the_release_and_what_changed(published):
    first = count_of(published, "37001")
    old = document_of(published, "37001")
    published.revise(2021)
    assert published.run(2021).status == 0
    assert published.run(2022).status == 0
    second = count_of(published, "37001")

    revision = document_of(published, "37001")["since_last_release"]
    assert revision["release"] == "r001"
    assert any("acs_counties changed" in detail for detail in revision["details"])
    assert revision["causes"] == published.plan().shelf.current().manifest.causes
    assert (revision["figures"][0]["before"], revision["figures"][0]["change"]) == (first, second - first)
    last_year = document_of(published, "37001", year=2022)["since_last_year"]
    assert (last_year["release"], last_year["figures"][0]["before"]) == ("r002", second)
    assert "r002 for 2021" in explain(published, "37001", year=2022).out

    # The warehouse and the data folder have moved on, so this is rebuilt from the archive.
    shutil.rmtree(published.data)
    before = published.stored()
    assert document_of(published, "37001", "--release", "1") == old | {"is_current": False}
    assert published.stored() == before


def test_the_releases_own_tables_are_not_built_again(published, monkeypatch):
    monkeypatch.setattr(building, "stage", lambda *arguments: pytest.fail("A table was built."))
    assert explain(published, "North Carolina").status == 0


def test_code_that_gives_another_figure_is_reported(published, monkeypatch):
    shutil.rmtree(published.root / "warehouse")
    adjust = benchmarking.adjust
    monkeypatch.setattr(benchmarking, "adjust", lambda estimates, *rest: adjust(estimates**1.1, *rest))
    result = explain(published, "37001")
    assert result.status == 1
    assert "DOES NOT HOLD" in result.out
    assert "Today's code no longer gives" in result.err
    assert "Checked:" not in result.out


def test_steps_that_miss_the_figure_are_reported(published, monkeypatch):
    monkeypatch.setattr(hook, "_update", lambda case, chain: chain.times("A slip", 1.000001))
    result = explain(published, "37001", "--json")
    assert result.status == 1
    assert json.loads(result.out)["figures"][0]["multiplies_out"] is False


def test_a_damaged_release_is_refused(published):
    (published.root / "published/poverty/2021/r001/estimates.csv").write_text("edited")
    result = explain(published, "37001")
    assert result.status != 0
    assert result.out == ""
    assert "estimates.csv" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--year", 2021, "--area", "37002"], "no area '37002'. The nearest are 37"),
        (["--year", 1999, "--area", "37001"], "The years that have one are 2021."),
        (["--year", 2021, "--area", "37001", "--release", "r007"], "Choose from: r001."),
        (["--year", 2021, "--area", "37001", "--measure", "poor_child"], "Did you mean 'poor_children'?"),
        (["--year", 2021, "--area", "37001", "--period", "2020"], "no period '2020'"),
    ],
)
def test_what_is_not_there_gets_advice(published_once, arguments, message):
    result = published_once.sae("explain", "poverty", *arguments)
    assert result.status == 2
    assert message in result.err


def test_wake_county_on_the_real_files(real):
    assert sae("run", "poverty", "--year", 2016, "--project", real).status == 0
    for area in ("Wake County, NC", "37"):
        result = sae("explain", "poverty", "--year", 2016, "--area", area, "--json", "--project", real)
        assert result.status == 0, result.err
        document = json.loads(result.out)
        count = document["figures"][0]
        assert recomputed(document, count["chain"]) == count["estimate"]
        if area == "37":
            assert count["method"] == "state_model"
        else:
            assert document["area"]["geoid"] == "37183"
            assert {20_423, 24_062, 76_281} <= set(numbers(document["facts"]))
