"""A team's own checks, tables and programs, from the modules that sae.toml names."""

import json
import pickle
import re
import shutil

import dagster as dg
import duckdb
import pandas as pd
import pytest

from sae_platform import extend
from sae_platform.errors import InputError
from sae_platform.orchestration import building
from sae_platform.orchestration.dagster.definitions import build_definitions
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import load_project, programs_of
from sae_platform_tests.docs import ROOT, blocks
from sae_platform_tests.world import World

MANUAL = "\n\n".join(blocks("extending.md", "python"))
HEAD = "from sae_platform.extend import *\n"
# The manual's program alone, which runs in a moment.
VISITS = "\n\n".join(blocks("extending.md", "python")[::3])
DOUBLED = """
DOUBLED = Contract("doubled", "Two.", ("geoid",), (Column("geoid", "text", "A"), Column("n", "number", "B")))

@extend.add_table("visits", DOUBLED)
def doubled(release):
    return release.frame().assign(n=lambda rows: 2 * rows.estimate)[["geoid", "n"]]
"""


def checking(table, blocking=True, body="yield 'too few'"):
    return f"\n@extend.add_check('visits', blocking={blocking})\ndef ours({table}):\n    {body}\n"


def set_up(root, module, *settings):
    (root / "raw").mkdir(parents=True, exist_ok=True)
    (root / "raw/visits.csv").write_text(blocks("extending.md", "csv")[0])
    (root / "team.py").write_text(module)
    team = World(root, "visits")
    team.configure("programs = []", blocks("extending.md", "toml")[0], *settings)
    return team


def stored(team):
    paths = [*team.root.glob("warehouse/visits/*/*"), *team.root.glob("published/visits/*/r*/*")]
    return {path: path.read_bytes() for path in paths}


def releases(team):
    return sorted(path.name for path in team.root.glob("published/visits/2021/r*"))


def definitions(team):
    project = load_project(team.root)
    return build_definitions(project, programs_of(project), lambda: load_project(team.root))


@pytest.fixture(scope="module")
def built_once(tmp_path_factory):
    team = set_up(tmp_path_factory.mktemp("team") / "project", VISITS)
    result = team.run()
    assert result.status == 0, result.err
    return team


@pytest.fixture
def built(built_once, tmp_path):
    return World(shutil.copytree(built_once.root, tmp_path / "project"), "visits")


def test_the_manuals_program_publishes_and_is_verified(built):
    rows = pd.read_csv(built.root / "published/visits/2021/r001/estimates.csv")
    assert list(rows.estimate) == [90, 360] and built.status()["state"] == "published"
    assert "is verified" in built.sae("verify", "visits", "--year", 2021).out
    assert built.run(2021, "visits.counted_twice=0.5").status == 0
    assert list(pd.read_csv(built.root / "published/visits/2021/r002/estimates.csv").estimate) == [50, 200]


def test_the_manuals_check_and_table_join_a_built_year_without_a_new_release(published):
    (published.root / "team.py").write_text(MANUAL)
    published.configure(blocks("extending.md", "toml")[0])
    assert published.status()["state"] == "stale"
    result = published.run()
    assert result.status == 0 and published.releases() == ["r001"], result.err
    assert published.status()["state"] == "published"
    (row,) = json.loads(published.sae("sql", "SELECT sum(share) AS total FROM poverty.shares", "--json").out)
    assert row["total"] == pytest.approx(1)
    (published.root / "team.py").write_text(MANUAL.replace("0.8", "0.1"))
    assert "The check rates_are_believable of release failed" in published.run().err


def test_the_manual_lists_every_public_name():
    text = (ROOT / "docs/extending.md").read_text()
    assert set(re.findall(r"^\| `(\w+)", text, re.M)) == set(extend.__all__)


def test_a_later_check_is_run_against_the_built_year(built):
    before = stored(built)
    set_up(built.root, VISITS + checking("raw_counts"))
    result = built.run()
    assert result.status == 1 and "ours of raw_counts failed" in result.err and stored(built) == before
    assert built.status()["state"] == "failed"
    verified = built.sae("verify", "visits", "--year", 2021)
    assert verified.status == 0 and "ours of raw_counts warns: too few" in verified.err
    set_up(built.root, VISITS + checking("release", blocking=False))
    result = built.run()
    assert result.status == 0 and "ours of release warns: too few" in result.err
    assert releases(built) == ["r001"]


def test_a_check_with_nothing_to_test_neither_passes_nor_blocks(tmp_path):
    team = set_up(tmp_path, VISITS + checking("release", body="raise extend.NothingToTest('no rows')"))
    plan = team.plan()
    assert building.rehearse(plan) is None
    result = plan.store.staging.record("release").checks[-1]
    assert (result.name, result.passed, result.not_tested) == ("ours", False, "no rows")


def test_a_check_added_while_a_release_waits_holds_it_back(tmp_path):
    team = set_up(tmp_path, VISITS, "visits.require_approval = true")
    assert "waiting for approval" in team.run().out
    set_up(tmp_path, VISITS + checking("release"), "visits.require_approval = true")
    assert "your own checks" in team.sae("approve", "visits", "--year", 2021).err and not releases(team)


@pytest.mark.parametrize("table", ["raw_counts", "release", "doubled"])
def test_a_blocking_check_stops_a_release_from_a_command_and_from_the_ui(tmp_path, table):
    team = set_up(tmp_path, VISITS + DOUBLED + checking(table))
    assert f"ours of {table} failed" in team.run().err and not stored(team)
    job = definitions(team).resolve_job_def("visits")
    assert not job.execute_in_process(partition_key="2021", raise_on_error=False).success
    assert not releases(team)


def test_the_ui_builds_a_table_below_the_release(tmp_path):
    team = set_up(tmp_path, VISITS + DOUBLED + checking("doubled", body="return []"))
    defs = definitions(team)
    node = defs.resolve_asset_graph().get(dg.AssetKey(["visits", "doubled"]))
    assert node.parent_keys == {dg.AssetKey(["visits", "release"])}
    assert "ours" in {key.name for key in node.check_keys}
    assert defs.resolve_job_def("visits").execute_in_process(partition_key="2021").success
    assert json.loads(team.sae("sql", "SELECT sum(n) AS n FROM visits.doubled", "--json").out) == [{"n": 900}]
    assert releases(team) == ["r001"] and team.status()["state"] == "published"


def test_a_teams_table_follows_the_release_through_a_withdrawal_and_a_restore(built):
    def total():
        return pd.read_parquet(built.root / "warehouse/visits/doubled/2021.parquet").n.sum()

    set_up(built.root, VISITS + DOUBLED)
    assert built.run(2021, "visits.counted_twice=0.5").status == 0 and total() == 500
    withdrawn = built.sae("withdraw", "visits", "--year", 2021, "--release", "r002", "--reason", "A slip")
    assert withdrawn.status == 0 and total() == 900, withdrawn.err
    with duckdb.connect(built.root / "warehouse.duckdb") as analyst:
        analyst.execute("CREATE VIEW visits.mine AS SELECT sum(n) AS n FROM visits.doubled")
    shutil.rmtree(built.root / "warehouse")
    assert built.sae("restore").status == 0 and built.status()["state"] == "published"
    assert json.loads(built.sae("sql", "--own", "FROM visits.mine", "--json").out) == [{"n": 900}]


def test_the_sensor_waits_on_the_program_that_the_module_has_now(tmp_path):
    team = set_up(tmp_path, VISITS)
    sensor = definitions(team).resolve_sensor_def("visits_inputs")
    assert "2021" in sensor(dg.build_sensor_context()).skip_reason.skip_message
    set_up(tmp_path, VISITS.replace('county", "visits")', 'county", "other_words")'))
    assert "No year has new inputs" in sensor(dg.build_sensor_context()).skip_reason.skip_message
    set_up(tmp_path, "")
    assert "no longer" in sensor(dg.build_sensor_context()).skip_reason.skip_message


COPY = """
@extend.table_asset(RELEASE, inputs=[extend.release_input("source", "visits")])
def copied(source):
    return extend.Table(source.path).frame()

extend.add_program("copies", WORDING, [copied], VisitsSettings)
"""


def test_a_second_program_shares_the_settings_class_and_reads_the_firsts_release(built):
    set_up(built.root, VISITS + COPY)
    plan = World(built.root, "copies").plan()
    assert building.rehearse(plan) is None
    assert list(plan.store.staging.table("release").frame().estimate) == [90, 360]
    assert list(pickle.loads(pickle.dumps(plan.project)).programs) == ["visits", "copies"]


def test_a_table_made_from_a_confidential_one_is_confidential(tmp_path):
    module = VISITS.replace('key=("geoid",),', 'key=("geoid",), confidential=True,')
    team = set_up(tmp_path, module + DOUBLED.replace("(release)", "(release, raw_counts)"))
    assert team.plan().team_steps[0].contracts[0].confidential


def test_workers_of_a_backfill_have_the_module_and_its_settings(tmp_path):
    team = set_up(tmp_path, VISITS + DOUBLED, "visits.counted_twice = 0.5")
    result = team.sae("backfill", "visits", "--years", "2021-2022", "--jobs", 2)
    assert result.status == 0, result.err
    rows = json.loads(
        team.sae("sql", "SELECT year, sum(n) AS n FROM visits.doubled GROUP BY 1", "--json").out
    )
    assert {row["year"]: row["n"] for row in rows} == {2021: 500, 2022: 500}
    assert team.status(2022)["state"] == "published"


def faults_of(plan):
    return list(plan.steps[-1].checks[0]({"release": None}))


def test_two_projects_keep_their_own_modules_and_helpers(tmp_path):
    projects = []
    for name in "ab":
        team = set_up(tmp_path / name, VISITS + checking("release", body="import helper; yield helper.WORD"))
        (team.root / "helper.py").write_text(f"WORD = {name!r}")
        projects.append(load_project(team.root))
    plans = [Plan(each, programs_of(each)["visits"], 2021) for each in projects]
    assert [faults_of(plan) for plan in plans * 2] == [["a"], ["b"]] * 2
    assert plans[0].fingerprint() != plans[1].fingerprint()
    assert pickle.loads(pickle.dumps(projects[0])).programs["visits"].counted_twice == 0.1


def test_an_edit_is_taken_up_at_the_next_opening_and_never_half(tmp_path):
    team = set_up(tmp_path, VISITS + checking("release", body="yield 'old'"))
    fingerprint = team.plan().fingerprint()
    before = team.plan()
    set_up(tmp_path, VISITS + checking("release", body="yield 'new'"))
    after = Plan(load_project(tmp_path), before.program, 2021)  # as a sensor does
    assert (faults_of(before), faults_of(after)) == (["old"], ["new"])
    assert before.fingerprint() == fingerprint != after.fingerprint()
    assert after.program is not before.program
    moved = World(shutil.copytree(tmp_path, tmp_path / "elsewhere"), "visits")
    assert moved.plan().fingerprint() == after.fingerprint()


def test_an_importable_package(tmp_path, monkeypatch):
    package = tmp_path / "site-packages" / "agency"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("")
    monkeypatch.syspath_prepend(package.parent)
    team = set_up(tmp_path / "project", "")
    for word in ("old", "new"):
        (package / "sae.py").write_text(VISITS + checking("release", body=f"yield {word!r}"))
        assert faults_of(team.plan(2021, "extensions=agency.sae")) == [word]


TABLE = "C = Contract({!r}, '', ('a',), (Column('a', 'text', ''),))\n@add_table('poverty', C)\ndef f({}): ..."
CHECK = "@add_check({!r}, blocking=True)\ndef {}: ..."


@pytest.mark.parametrize(
    ("module", "message"),
    [
        ("\ndef f(:", "line 3: invalid syntax"),
        ("import nowhere", "line 2: ModuleNotFoundError"),
        ("raise SystemExit(0)", "line 2: SystemExit"),
        (CHECK.format("povrty", "f(release)"), "line 2: There is no program 'povrty'. Did you mean"),
        (CHECK.format("poverty", "f(relase)"), "line 2: The parameter relase .* Did you mean 'release'"),
        (CHECK.format("poverty", "f(year)"), "line 2: The first parameter of f must name the table"),
        (CHECK.format("poverty", "f(counties, release)"), "line 2: release is made after counties"),
        (CHECK.format("poverty", "f(raw_snap, counties)"), "line 2: counties is made after raw_snap"),
        (CHECK.format("poverty", "key_is_unique(release)"), "line 2: release already has a check"),
        (TABLE.format("counties", "release"), "line 3: poverty already uses the name counties"),
        (TABLE.format("../up", "release"), "line 3: A table cannot be called '../up'"),
        (TABLE.format("mine", "release, snap"), "line 3: The parameter snap is not"),
        (VISITS.replace('program("visits"', 'program("poverty"'), r"line \d+: a program cannot be called"),
        (VISITS.replace('program("visits"', 'program("data"'), r"line \d+: a program cannot be called"),
        (VISITS.replace("(raw_counts, settings", "(raw, settings"), r"line \d+: .* has the parameter raw"),
        (VISITS.replace("[raw_counts, release]", "[raw_counts]"), r"line \d+: visits needs a step"),
    ],
    ids=lambda value: value if value.startswith("line") else "",
)
def test_a_fault_in_the_module_names_the_file_and_the_line(tmp_path, module, message):
    team = set_up(tmp_path, HEAD + module)
    with pytest.raises(InputError, match=re.escape(f"{tmp_path / 'team.py'}, ") + message):
        load_project(team.root, ["programs=poverty"])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("absent.py", "there is no file"),
        ("absent", "cannot be imported"),
        ("statistics.py", "Python already has a module of that name"),
        ("my-checks.py", "letters, digits and underscores"),
        ("my checks", "neither a file that ends in .py nor a module's name"),
    ],
)
def test_a_module_that_cannot_be_found(tmp_path, entry, message):
    team = set_up(tmp_path, "")
    for name in ("statistics.py", "my-checks.py"):
        (tmp_path / name).write_text("")
    result = team.sae("status", f"--set=extensions={entry}")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (checking("release", body="yield 1 / 0"), "ours failed with ZeroDivisionError"),
        (checking("release", blocking=False, body="return False"), "must yield a phrase for each fault"),
        (DOUBLED.replace('"geoid", "n"]]', '"geoid"]]'), "the contract doubled differ in n"),
    ],
    ids=["exception", "no phrases", "columns"],
)
def test_a_failure_in_a_run_names_the_line_and_changes_nothing(built, more, message):
    before = stored(built)
    set_up(built.root, VISITS + more)
    result = built.run(2021, "visits.counted_twice=0.5")
    assert result.status == 1 and message in result.err and stored(built) == before
    assert int(re.search(r"team\.py, line (\d+)", result.err)[1]) > VISITS.count("\n")
