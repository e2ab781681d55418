import json
import tomllib

import pytest

from sae_platform.errors import InputError
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import PROGRAMS, load_project, programs_of
from sae_platform_tests.world import sae

INDICATOR = ["[indicators.smoking]", 'numerator = "count"', 'se = "se"', 'denominator = "size"']


def definitions_of(world):
    project = load_project(world.root)
    return build_definitions(project, programs_of(project), lambda: project)


def years_in_status(world):
    return [(row["program"], row["year"]) for row in json.loads(world.sae("status", "--json").out)]


def test_a_project_has_the_programs_that_it_names_and_its_indicators(world):
    assert list(programs_of(load_project(world.root))) == list(PROGRAMS)
    world.configure('programs = ["poverty"]', "[housing]", "require_approval = true", *INDICATOR)
    assert list(programs_of(load_project(world.root))) == ["poverty", "smoking"]
    assert {program for program, _ in years_in_status(world)} == {"poverty", "smoking"}
    assert "housing" not in world.sae("inputs", "--year", 2021).out
    assert {job.name for job in definitions_of(world).jobs} == {"poverty", "smoking"}
    refused = world.sae("run", "housing", "--year", 2021)
    assert refused.status == 2 and 'put "housing" in the setting programs' in refused.err


def test_init_writes_only_the_programs_that_it_is_told(tmp_path):
    assert sae("init", tmp_path / "two", "--programs", "poverty, labor").status == 0
    text = (tmp_path / "two/sae.toml").read_text()
    assert tomllib.loads(text)["programs"] == ["poverty", "labor"]
    assert "labor.schedule" in text and "housing" not in text
    assert sae("init", tmp_path / "none", "--programs", "none").status == 0
    assert not load_project(tmp_path / "none").programs
    assert sae("status", "--project", tmp_path / "none").status == 0
    misspelt = sae("init", tmp_path / "bad", "--programs", "povrty")
    assert misspelt.status == 2 and "'poverty'" in misspelt.err and not (tmp_path / "bad").exists()


def test_each_program_has_its_own_years(world):
    world.configure(
        'programs = ["poverty", "housing"]', "poverty.last_year = 2021", "housing.first_year = 2023"
    )
    assert years_in_status(world) == [("poverty", 2021), ("housing", 2023), ("housing", 2024)]
    assert "housing" not in world.sae("inputs", "--year", 2021).out
    assert world.sae("inputs", "--year", 2022).status == 2
    assert "2021 to 2021. Change first_year or poverty.last_year" in world.run(2022).err
    job = definitions_of(world).resolve_job_def("housing")
    assert job.partitions_def.get_partition_keys() == ["2023", "2024"]


def test_a_backfill_gives_each_program_its_own_years(published):
    published.configure("poverty.last_year = 2021", "housing.first_year = 2023")
    result = published.sae("backfill", "poverty", "housing", "--years", "2021,2023", "--jobs", 1)
    rows = [line.split()[:3] for line in result.out.splitlines()[2:]]
    assert rows == [["poverty", "2021", "unchanged"], ["housing", "2023", "inputs"]]
    assert "poverty: it is not run for 2023" in result.err
    assert "2022 is outside" in published.sae("backfill", "poverty", "housing", "--years", "2021-2023").err


def test_a_programs_owners_replace_the_projects(world):
    world.configure('owners = ["team:estimates"]', 'housing.owners = "desk@example.org, team:homes"')
    project = load_project(world.root)
    assert project.owners_of("poverty") == ("team:estimates",)
    assert project.owners_of("housing") == ("desk@example.org", "team:homes")


def test_programs_years_and_owners_change_no_fingerprint(world):
    changes = ["programs=poverty", "owners=team:a", "poverty.owners=team:b", "poverty.first_year=2010"]
    assert world.plan(2021, *changes).fingerprint() == world.plan(2021).fingerprint()


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (['programs = ["povrty"]'], "programs names 'povrty', which is no program. Did you mean 'poverty'"),
        (["poverty.first_year = 2030"], "poverty.first_year 2030 is after last_year 2024"),
        (['owners = ["the desk"]'], "'the desk' is neither an email address nor a team"),
        (['labor.owners = ["team:"]'], "labor.owners cannot be"),
        (
            ['programs = ["population"]', 'population.housing_rates = "housing"'],
            'population reads the release of housing.*Add "housing"',
        ),
    ],
)
def test_bad_settings_are_refused(world, lines, message):
    world.configure(*lines)
    with pytest.raises(InputError, match=message):
        load_project(world.root)
