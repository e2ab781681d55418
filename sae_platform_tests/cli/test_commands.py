import json
import subprocess
import sys
from datetime import date

import duckdb
import pandas as pd

from sae_platform.programs import PROGRAMS, load_project
from sae_platform_tests.world import sae


def test_help_and_fit_do_not_load_dagster(tmp_path):
    (tmp_path / "t.csv").write_text("a,y,v\np,1,1\nq,3,1\nr,2,1\ns,6,1\n")
    script = "import sys\nfrom sae_platform.cli import main\ntry: main()\nfinally: print(sorted(sys.modules))"
    for arguments in ("--help", "fit t.csv --area a --estimate y --variance v"):
        command = [sys.executable, "-c", script, *arguments.split()]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        assert "'sae_platform.cli'" in done.stdout and "'dagster'" not in done.stdout


def test_init_writes_a_project_and_never_overwrites_one(tmp_path):
    assert sae("init", tmp_path / "new").status == 0
    project = load_project(tmp_path / "new")
    assert project.years == range(2005, date.today().year + 3) and project.data.is_dir()
    assert project.programs["poverty"] == type(project.programs["poverty"])()
    assert sae("init", tmp_path / "new").status == 2
    assert sae("init", tmp_path / "other", "--data", tmp_path / "nowhere").status == 2


def test_init_decides_only_between_two_formats_of_one_download(world, tmp_path):
    (world.data / "cntysnap.txt").write_bytes((world.data / "cntysnap.csv").read_bytes())
    (world.data / "allpovu_new.csv").write_bytes((world.data / "allpovu.csv").read_bytes())
    assert "poverty.inputs.snap names cntysnap.csv" in sae("init", tmp_path / "new", "--data", world.data).out
    chosen = load_project(tmp_path / "new").programs["poverty"].inputs
    assert (chosen.snap, chosen.universes) == ("cntysnap.csv", "")


def test_inputs_says_what_is_found_and_where_to_get_the_rest(world):
    (world.data / "sf3_PCT049.json").unlink()
    result = world.sae("inputs", "--year", 2021)
    rows = [line.split() for line in result.out.splitlines()]
    assert ["poverty", "snap", "found", "cntysnap.csv"] in rows and ["poverty", "census", "missing"] in rows
    assert "data.census.gov" in result.out


def test_sql_and_the_catalog_see_the_release_after_the_project_has_moved(published):
    query = "SELECT year, geoid, estimate FROM poverty.release WHERE level = 'state' AND measure LIKE 'poor%'"
    rows = json.loads(published.sae("sql", query, "--json").out)
    released = pd.read_csv(published.root / "published/poverty/2021/r001/estimates.csv", dtype={"geoid": str})
    expected = released.query("level == 'state' and measure == 'poor_children'")[
        ["year", "geoid", "estimate"]
    ]
    assert rows == expected.to_dict("records")
    assert str(rows[0]["estimate"]) in published.sae("sql", query).out
    with duckdb.connect(published.root / "warehouse.duckdb", read_only=True) as analyst:
        assert len(analyst.sql(query).fetchall()) == 3
        assert (
            str(published.root)
            in analyst.execute("SELECT sql FROM duckdb_views() WHERE NOT internal").fetchone()[0]
        )


def test_the_demo_publishes_and_says_that_it_is_simulated(tmp_path):
    result = sae("demo", tmp_path, "--counties", 60, "--programs", "poverty")
    assert result.status == 0 and "coverage" in result.out and "sae ui" in result.out
    folder = tmp_path / "published/poverty/2024/r001"
    estimates = pd.read_csv(folder / "estimates.csv")
    assert (estimates.level == "county").sum() == 120
    assert estimates["flags"].str.contains("simulated").all()
    assert json.loads((folder / "manifest.json").read_text())["simulated"]
    assert "simulated inputs" in (folder / "report.html").read_text()
    again = sae("demo", tmp_path, "--counties", 60)
    assert (
        again.status == 0
        and again.out.count("unchanged") == 1
        and again.out.count("against the truth") == len(PROGRAMS)
    )


def test_the_demo_keeps_out_of_other_folders(world):
    assert "real project" in sae("demo", world.root).err
    assert "not an empty folder" in sae("demo", world.data).err


def test_a_nation_so_small_that_the_log_link_swings_to_and_fro_is_published(tmp_path):
    result = sae("demo", tmp_path / "demo", "--counties", 30, "--households", 3000, "--programs", "poverty")
    assert result.status == 0, result.err
