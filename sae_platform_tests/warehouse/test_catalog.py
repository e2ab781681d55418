"""What an analyst keeps in warehouse.duckdb outlasts everything that the platform does to that file."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager

import duckdb
import pandas as pd
import pytest

from sae_platform.warehouse.catalog import catalog_of, refresh_catalog
from sae_platform.warehouse.database_file import changing

OWN = """
CREATE SCHEMA mine;
CREATE SEQUENCE mine.numbers START 7;
CREATE TYPE mine.mood AS ENUM ('glad', 'sad');
CREATE TABLE mine.notes (id INTEGER PRIMARY KEY DEFAULT nextval('mine.numbers'), mood mine.mood);
INSERT INTO mine.notes (mood) VALUES ('glad');
CREATE INDEX by_mood ON mine.notes (mood);
CREATE TABLE poverty.weights AS SELECT 3 AS weight;
CREATE MACRO twice(x) AS 2 * x;
CREATE MACRO of_year(wanted) AS TABLE FROM poverty.release WHERE year = wanted;
CREATE VIEW poverty.doubled AS SELECT *, twice(estimate) AS doubled FROM poverty.release;
COMMENT ON TABLE mine.notes IS 'mine';
COMMENT ON VIEW poverty.release IS 'it''s theirs';
COMMENT ON COLUMN poverty.release.estimate IS 'children';
"""
# As the first release wrote a view.
FIRST_VIEW = """
CREATE SCHEMA poverty;
CREATE VIEW poverty.release AS
SELECT CAST(parse_filename(_file, true) AS INTEGER) AS year, * EXCLUDE (_file)
FROM read_parquet('{}/poverty/release/*.parquet', union_by_name = true, filename = '_file',
                  hive_partitioning = false)
"""
REFRESH = """
import os, resource, signal, sys
from pathlib import Path
from sae_platform.warehouse import catalog, views
{}
print(catalog.refresh_catalog(Path(sys.argv[1])))
"""
ANALYST = """
import os, sys, duckdb
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
print(flush=True)
connection.execute(sys.stdin.read())
os._exit(0)  # with no checkpoint, so that what it wrote is only in the log
"""


def store(warehouse, table, year=2021, **columns):
    (warehouse / "poverty" / table).mkdir(parents=True, exist_ok=True)
    pd.DataFrame(columns or {"estimate": [5]}).to_parquet(warehouse / "poverty" / table / f"{year}.parquet")


def ask(warehouse, query):
    with duckdb.connect(catalog_of(warehouse)) as connection:
        return connection.execute(query).fetchall()


def moved(warehouse):
    return warehouse.parent.rename(warehouse.parent.with_name("it's [moved]")) / "warehouse"


@contextmanager
def held_open(warehouse, last_words, read_only=False):
    command = [sys.executable, "-c", ANALYST, catalog_of(warehouse), str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:
        analyst.stdout.readline()
        yield
        analyst.communicate(last_words)
    assert analyst.returncode == 0


def assert_all_there(warehouse):
    with duckdb.connect(catalog_of(warehouse)) as connection:

        def one(query):
            return connection.execute(query).fetchone()

        assert one("FROM mine.notes") == (7, "glad") and one("SELECT nextval('mine.numbers')") == (8,)
        assert one("SELECT index_name FROM duckdb_indexes()") == ("by_mood",)
        assert one("SELECT doubled * weight FROM poverty.doubled, poverty.weights WHERE year = 2021") == (30,)
        assert one("SELECT estimate FROM of_year(2021)") == (5,)
        for kind, comment in {"tables": "mine", "views": "it's theirs", "columns": "children"}.items():
            assert one(f"SELECT comment FROM duckdb_{kind}() WHERE comment NOT NULL") == (comment,)


@pytest.fixture
def warehouse(tmp_path):
    folder = tmp_path / "project" / "warehouse"
    store(folder, "release")
    assert refresh_catalog(folder) == []
    ask(folder, OWN)
    return folder


def test_own_things_survive_new_tables_new_columns_and_a_move(warehouse):
    store(warehouse, "release", 2022, estimate=[6], se=[1])
    store(warehouse, "counties", year=2021, estimate=[9])
    warehouse = moved(warehouse)
    assert refresh_catalog(warehouse) == []
    assert_all_there(warehouse)
    assert ask(warehouse, "SELECT se FROM poverty.doubled WHERE year = 2022") == [(1,)]
    assert ask(warehouse, "FROM poverty.counties") == [(2021, 9)]


def test_comments_wait_for_a_table_that_is_being_rebuilt(warehouse):
    store(warehouse, "counties")
    refresh_catalog(warehouse)
    shutil.rmtree(warehouse)
    store(warehouse, "raw")
    assert refresh_catalog(warehouse) == []
    with pytest.raises(duckdb.Error, match="release is not in the warehouse now"):
        ask(warehouse, "FROM poverty.release")
    with pytest.raises(duckdb.CatalogException):
        ask(warehouse, "FROM poverty.counties")
    store(warehouse, "release")
    assert refresh_catalog(warehouse) == []
    assert_all_there(warehouse)


def test_a_file_put_back_from_a_backup_is_pointed_at_the_new_place(warehouse):
    backup = catalog_of(warehouse).read_bytes()
    warehouse = moved(warehouse)
    refresh_catalog(warehouse)
    catalog_of(warehouse).write_bytes(backup)
    assert refresh_catalog(warehouse) == []
    assert_all_there(warehouse)


@pytest.mark.parametrize("read_only", [False, True])
def test_the_refresh_waits_for_an_analyst_and_keeps_what_is_written_later(warehouse, read_only):
    with held_open(warehouse, "SELECT 1" if read_only else "CREATE TABLE later AS SELECT 4", read_only):
        assert refresh_catalog(warehouse) == []
        store(warehouse, "counties")
        (note,) = refresh_catalog(warehouse)
        assert "is open in another program" in note
    assert catalog_of(warehouse).with_suffix(".duckdb.wal").exists() != read_only
    warehouse = moved(warehouse)
    assert refresh_catalog(warehouse) == []
    assert ask(warehouse, "FROM poverty.counties") == [(2021, 5)]
    assert read_only or ask(warehouse, "FROM later") == [(4,)]
    assert_all_there(warehouse)


@pytest.mark.parametrize("kind", ["TABLE", "VIEW"])
def test_a_name_that_an_analyst_took_first_stays_theirs(warehouse, kind):
    ask(warehouse, f'CREATE {kind} poverty."Counties" AS SELECT 1')
    store(warehouse, "counties")
    store(warehouse, "states")
    for _ in range(2):
        (note,) = refresh_catalog(warehouse)
        assert "your own called poverty.Counties" in note
    assert ask(warehouse, "FROM poverty.counties, poverty.states") == [(1, 2021, 5)]
    ask(warehouse, f"ALTER {kind} poverty.counties RENAME TO my_counties")
    assert refresh_catalog(warehouse) == []
    assert ask(warehouse, "FROM poverty.counties") == [(2021, 5)]


def test_a_view_of_ours_that_an_analyst_has_changed_is_theirs(warehouse):
    ((sql,),) = ask(warehouse, "SELECT sql FROM duckdb_views() WHERE view_name = 'release'")
    ask(warehouse, sql.replace("CREATE", "CREATE OR REPLACE").replace(";", " WHERE estimate > 5"))
    store(warehouse, "release", 2022, estimate=[6], se=[1])
    assert "your own called poverty.release" in refresh_catalog(warehouse)[0]
    assert ask(warehouse, "SELECT estimate FROM poverty.release") == [(6,)]


def test_a_file_of_the_first_release_is_taken_over(tmp_path):
    warehouse = tmp_path / "project" / "warehouse"
    store(warehouse, "release")
    ask(warehouse, FIRST_VIEW.format(warehouse) + ";" + OWN)
    (warehouse / "catalog.json").write_text(json.dumps({str(warehouse / "poverty/release"): ["estimate"]}))
    warehouse = moved(warehouse)
    assert refresh_catalog(warehouse) == []
    assert_all_there(warehouse)


@pytest.mark.parametrize("length", [0, 100, 20_000])
def test_a_damaged_file_is_left_for_the_analyst(warehouse, length):
    damaged = catalog_of(warehouse).read_bytes()[:length]
    catalog_of(warehouse).write_bytes(damaged)
    (note,) = refresh_catalog(warehouse)
    assert "put back a backup, or move it away" in note and catalog_of(warehouse).read_bytes() == damaged


def test_a_log_without_its_database_is_kept(warehouse):
    with held_open(warehouse, "CREATE TABLE later AS SELECT 4"):
        pass
    aside = catalog_of(warehouse).rename(warehouse / "aside")
    assert "may hold changes" in refresh_catalog(warehouse)[0]
    aside.rename(catalog_of(warehouse))
    assert ask(warehouse, "FROM later") == [(4,)]


MISHAPS = {
    "killed after a drop": "views.View.create = lambda *_: os.kill(os.getpid(), signal.SIGKILL)",
    "killed after the commit": "catalog.files.flush = lambda *_: os.kill(os.getpid(), signal.SIGKILL)",
    "no room at all": "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))",
    "no room for a checkpoint": "resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))",
}


@pytest.mark.parametrize("mishap", MISHAPS)
@pytest.mark.parametrize("has_log", [False, True])
def test_a_kill_or_a_full_disk_loses_nothing(warehouse, mishap, has_log):
    if has_log:
        with held_open(warehouse, "CREATE TABLE later AS SELECT 4"):
            pass
    warehouse = moved(warehouse)
    before = catalog_of(warehouse).read_bytes()
    script = REFRESH.format(MISHAPS[mishap])
    done = subprocess.run([sys.executable, "-c", script, warehouse], capture_output=True, text=True)
    assert done.returncode == (-9 if "killed" in mishap else 0), done.stderr
    assert mishap != "no room at all" or "was left as it is" in done.stdout
    assert catalog_of(warehouse).read_bytes() == before
    assert refresh_catalog(warehouse) == [] and not list(warehouse.parent.glob(".*"))
    assert not has_log or ask(warehouse, "FROM later") == [(4,)]
    assert_all_there(warehouse)


def test_no_analyst_can_open_the_file_while_its_copy_is_changed(warehouse):
    with changing(catalog_of(warehouse)):
        command = [sys.executable, "-c", ANALYST, catalog_of(warehouse), "False"]
        analyst = subprocess.run(command, input="SELECT 1", capture_output=True, text=True)
    assert "Conflicting lock" in analyst.stderr


def test_a_run_says_that_it_put_the_refresh_off_and_sql_can_read_own_tables(published):
    warehouse = published.root / "warehouse"
    with held_open(warehouse, "CREATE TABLE picked AS SELECT '37001' AS geoid"):
        result = published.run()
        assert result.status == 0 and "is open in another program" in result.err
        assert published.sae("sql", "FROM poverty.release").status == 0
        assert "Close it" in published.sae("sql", "--own", "SELECT 1").err
    query = "SELECT DISTINCT geoid FROM picked JOIN poverty.release USING (geoid)"
    assert "add --own" in published.sae("sql", query).err
    assert json.loads(published.sae("sql", query, "--own", "--json").out) == [{"geoid": "37001"}]
    assert published.sae("sql", "--own", "DROP TABLE picked").status == 2
