"""An asset's kinds, owners, links and column lineage, and loading the assets with dg."""

import os
import subprocess
import sys
from pathlib import Path

import dagster as dg
import pytest

from benchmarks.projects import simulate
from sae_platform.orchestration import building
from sae_platform.orchestration.code_versions.tools import tools_of
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.programs import PROGRAMS, load_project, programs_of
from sae_platform.simulation import draw_nation
from sae_platform.warehouse import sql
from sae_platform_tests.docs import ROOT
from sae_platform_tests.world import World

TEAM = '''
from sae_platform import extend
from sae_platform.warehouse.sql import connect

COLUMNS = (extend.Column("geoid", "text", "The area"),)

@extend.add_table("poverty", extend.Contract("by_pandas", "Rows.", ("geoid",), COLUMNS))
def by_pandas(counties):
    """Codes."""
    return counties.frame()[["geoid"]]

@extend.add_table("poverty", extend.Contract("by_sql", "Rows.", ("geoid",), COLUMNS))
def by_sql(counties):
    """Codes."""
    with connect({"counties": counties}) as connection:
        return extend.Output([connection.sql("SELECT geoid FROM counties").to_arrow_table()])
'''


@pytest.fixture(scope="module")
def assets(tmp_path_factory):
    world = World(tmp_path_factory.mktemp("specs"))
    (world.root / "team.py").write_text(TEAM)
    world.configure(
        'programs = ["poverty", "housing"]',
        'extensions = ["team.py"]',
        'owners = ["team:estimates"]',
        'housing.owners = ["housing@example.org"]',
    )
    project = load_project(world.root)
    graph = build_definitions(project, programs_of(project), lambda: project).resolve_asset_graph()
    return {node.key.to_user_string(): node for node in graph.asset_nodes}


def links(asset):
    return {link.label: link for link in asset.metadata["dagster/code_references"].code_references}


def code_at(link):
    return "\n".join(
        Path(link.file_path).read_text(encoding="utf-8").splitlines()[link.line_number - 1 :][:9]
    )


def test_kinds_say_what_builds_a_table_and_not_what_checks_it(assets):
    assert assets["poverty/release"].kinds == {"duckdb", "sql", "pandas", "parquet"}
    assert assets["poverty/smoothed_variances"].kinds == {"pandas", "parquet"}
    assert assets["poverty/by_pandas"].kinds == {"pandas", "parquet"}
    assert assets["poverty/by_sql"].kinds == {"duckdb", "sql", "parquet"}


def test_a_programs_owners_own_its_tables_and_inputs(assets):
    owners = {"poverty": ["team:estimates"], "housing": ["housing@example.org"]}
    assert "poverty/inputs/snap" in assets
    for name, asset in assets.items():
        assert list(asset.owners) == owners[name.split("/")[0]]


def test_links_lead_to_the_code_and_its_queries(assets):
    release = links(assets["poverty/release"])
    assert "def release(" in code_at(release["step release"])
    assert "def published_counts_add_up(" in code_at(release["published_counts_add_up"])
    assert {"release.sql", "roll_up.sql", "unequal_sums.sql (check)"} <= set(release)
    # One is a renamed closure, and the other a team's.
    assert "def read" in code_at(links(assets["housing/raw_components"])["step raw_components"])
    assert "def by_sql(" in code_at(links(assets["poverty/by_sql"])["step by_sql"])
    for name, asset in assets.items():
        assert "/inputs/" in name or all(Path(link.file_path).is_file() for link in links(asset).values())


def test_a_releases_columns_lead_to_those_of_its_parents(assets):
    lineage = assets["poverty/release"].metadata["dagster/column_lineage"].deps_by_column
    assert dg.TableColumnDep(dg.AssetKey(["poverty", "benchmarked_estimates"]), "mse") in lineage["se"]
    readable = assets["poverty/release"].metadata["column lineage"].value
    assert "| se | **benchmarked&#95;estimates**: mse" in readable
    for source in (source for column in lineage.values() for source in column):
        assert source.asset_key in assets["poverty/release"].parent_keys
        schema = assets[source.asset_key.to_user_string()].metadata["dagster/column_schema"]
        assert source.column_name in [column.name for column in schema.columns]


@pytest.mark.study
@pytest.mark.parametrize("name", PROGRAMS)
def test_every_query_that_a_step_runs_is_linked(tmp_path, monkeypatch, name):
    simulate(tmp_path, draw_nation(60, 6000, 1), PROGRAMS[name])
    plan = World(tmp_path, name).plan(2024)
    assert building.rehearse(plan) is None
    read = []
    read_text = Path.read_text
    monkeypatch.setattr(Path, "read_text", lambda path, **how: read.append(path) or read_text(path, **how))
    for step in plan.steps:
        values = plan.arguments(step) | {
            table: plan.store.staging.table(table) for table in plan.upstream(step)
        }
        read.clear()
        step.build(values)
        queries = {path for path in read if path.is_relative_to(sql.sql_folder())}
        tools = tools_of(step)
        assert queries <= set(tools.queries) and tools.has_duckdb >= bool(queries), step.name


def check_defs(tmp_path, **variables):
    (tmp_path / "dagster.yaml").write_text("telemetry:\n  enabled: false\n")
    command = [Path(sys.executable).with_name("dg"), "check", "defs"]
    environment = os.environ | {"DAGSTER_HOME": str(tmp_path)} | variables
    result = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    return result.returncode, result.stdout + result.stderr


def test_dg_checks_the_project_that_is_named(world, tmp_path):
    world.configure('programs = ["poverty"]')
    status, said = check_defs(tmp_path, SAE_PROJECT=str(world.root))
    assert status == 0 and "All definitions loaded successfully" in said and "names no project" not in said
    world.configure("poverty.no_such_setting = 1")
    status, said = check_defs(tmp_path, SAE_PROJECT=str(world.root))
    assert status == 1 and "no_such_setting" in said


def test_dg_checks_an_example_in_a_bare_checkout(tmp_path):
    status, said = check_defs(tmp_path)
    assert status == 0 and "SAE_PROJECT names no project" in said
