"""sae withdraw."""

import shutil
from dataclasses import replace

import pytest

from sae_platform.files import file_hash
from sae_platform.orchestration.plan import Plan
from sae_platform.orchestration.running import run_year
from sae_platform.orchestration.status import status
from sae_platform_tests.ledger.projects import events, hashes, in_warehouse, released, standing, withdraw
from sae_platform_tests.world import World

NOTICE = "published/poverty/2021/WITHDRAWN-r002.txt"


def test_the_release_before_stands_and_a_person_can_publish_again(revised, published_once, tmp_path):
    before = released(revised)
    result = withdraw(revised, "2")
    assert result.status == 0 and "stands is r001" in result.out
    assert released(revised) == before and "The survey file was wrong." in (revised.root / NOTICE).read_text()
    assert standing(revised) == ("stale", "r001")
    assert revised.status()["reasons"][0] == "r002 was withdrawn: The survey file was wrong."
    first = World(shutil.copytree(published_once.root, tmp_path / "first"))
    assert in_warehouse(revised).out == in_warehouse(first).out
    assert "r002 was withdrawn" in revised.sae("diff", "poverty", "--year", 2021).out

    assert "already withdrawn" in withdraw(revised, "r002").out
    assert revised.run().status == 0 and standing(revised) == ("published", "r003")
    assert events(revised)[2:] == [("withdrawn", "r002"), ("published", "r003")]


def test_withdrawn_tables_leave_the_warehouse_even_if_the_earlier_ones_cannot_be_rebuilt(revised):
    (revised.root / "archive" / file_hash(revised.data / "cntysnap.csv")).unlink()
    result = withdraw(revised, "r002")
    assert result.status == 1 and "Withdrew r002" in result.out and "could not be rebuilt" in result.err
    published = file_hash(revised.root / "published/poverty/2021/r001/estimates.parquet")
    assert hashes(revised, "warehouse/poverty/*/*.parquet") == {
        "warehouse/poverty/release/2021.parquet": published
    }


def test_after_the_only_release_none_stands(published):
    assert "No release stands" in withdraw(published, "r001").out
    assert standing(published) == ("ready", None)
    assert not (published.root / "warehouse/poverty/release/2021.parquet").exists()
    assert published.run().status == 0 and standing(published) == ("published", "r002")


@pytest.mark.parametrize(
    ("release", "reason", "message"),
    [("r003", "Wrong.", "no published release r003. It has r001, r002"), ("r002", " ", "--reason")],
)
def test_a_withdrawal_needs_a_release_and_a_reason(revised, release, reason, message):
    before = hashes(revised)
    result = withdraw(revised, release, reason=reason)
    assert result.status == 2 and message in result.err and hashes(revised) == before


def test_any_text_can_be_a_reason_or_a_name(revised):
    arguments = ["--release", "r001", "--reason", "Año\r\nequivocado \udcff", "--by", "the\ranalyst"]
    assert revised.sae("withdraw", "poverty", "--year", 2021, *arguments).status == 0
    assert standing(revised) == ("published", "r002") and "Año equivocado ?" in revised.sae("ledger").out


@pytest.mark.parametrize("lost", [["archive"], [NOTICE], ["archive/ledger", "published/_ledger"]])
def test_no_loss_brings_a_withdrawn_release_back(revised, lost):
    assert withdraw(revised, "r002").status == 0
    for path in (revised.root / name for name in lost):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert standing(revised) == ("damaged", "r001")
    revised.sae("restore", "--adopt")
    assert standing(revised) == ("stale", "r001")
    assert "Reason: The survey file was wrong." in (revised.root / NOTICE).read_text()


def test_a_release_that_is_lost_for_good_can_be_given_up(revised):
    folder = revised.root / "published/poverty/2021/r002"
    (revised.root / "archive" / file_hash(folder / "report.html")).unlink()
    shutil.rmtree(folder)
    assert "sae withdraw" in revised.sae("restore").err
    assert "No good copy of its report.html" in withdraw(revised, "r002").err
    assert revised.sae("restore").status == 0 and len(list(folder.iterdir())) == 4
    assert revised.run().status == 0 and standing(revised) == ("published", "r003")


@pytest.mark.parametrize("withdrawn", [["r002"], ["r001", "r002"]])
def test_what_was_built_on_a_withdrawn_release_is_stale(revised, withdrawn):
    """Poverty is given last year's release as an input, as income has."""

    def next_year():
        plan = revised.plan(2022)
        earlier = replace(plan.program.inputs[0], name="earlier", release_of="poverty", years_before=1)
        plan = Plan(plan.project, replace(plan.program, inputs=[*plan.program.inputs, earlier]), 2022)
        names = plan.input_names
        plan.input_names = lambda step=None: [
            *names(step),
            *(["earlier"] if step in (None, plan.steps[-1]) else []),
        ]
        return plan

    assert run_year(next_year()).result == "published" and status(next_year()).state == "published"
    for name in withdrawn:
        assert withdraw(revised, name).status == 0
    found = status(next_year())
    assert found.state == "stale" and "built on poverty 2021 r002, which was withdrawn" in found.reasons[0]
