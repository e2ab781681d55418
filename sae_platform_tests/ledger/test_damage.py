"""Every change to a release or to the ledger is noticed, nothing builds on it, and it can be undone."""

import json
import shutil

import pytest

from sae_platform.files import file_hash
from sae_platform.orchestration import Input, watching
from sae_platform.orchestration.inputs import resolve_release
from sae_platform_tests.ledger.projects import edit, events, hashes, released, standing

YEAR = "published/poverty/2021"
FIRST_COPY = "archive/ledger/poverty/2021"
SECOND_COPY = "published/_ledger/poverty/2021"


def edit_figure(root, release="r002"):
    edit(root / YEAR / release / "estimates.csv", "37001", "37999")


def edit_figure_and_its_hash(root):
    before = file_hash(root / YEAR / "r002/estimates.csv")
    edit_figure(root)
    edit(root / YEAR / "r002/manifest.json", before, file_hash(root / YEAR / "r002/estimates.csv"))


def swap_entries(root):
    shutil.copy(root / FIRST_COPY / "0001.json", root / FIRST_COPY / "0002.json")


HARMS = {
    "r002/estimates.csv is not as it was published": edit_figure,
    "r001/estimates.csv is not as it was published": lambda root: edit_figure(root, "r001"),
    "r002/manifest.json is not as it was published": edit_figure_and_its_hash,
    "r001/manifest.json is not as": lambda root: (root / YEAR / "r001/manifest.json").write_bytes(b"\xff{"),
    "r002/manifest.json is missing": lambda root: (root / YEAR / "r002/manifest.json").unlink(),
    "r002/report.html is missing": lambda root: (root / YEAR / "r002/report.html").unlink(),
    "r002/corrected.csv was added": lambda root: (root / YEAR / "r002/corrected.csv").write_text("a"),
    "r002 is missing": lambda root: shutil.rmtree(root / YEAR / "r002"),
    "r001 is missing": lambda root: shutil.rmtree(root / YEAR),
    f"{SECOND_COPY}, 0001.json is missing": lambda root: shutil.rmtree(root / "published"),
    f"{FIRST_COPY}, 0001.json, 0002.json is missing": lambda root: shutil.rmtree(root / "archive"),
    f"{FIRST_COPY}, 0002.json is missing": lambda root: (root / FIRST_COPY / "0002.json").unlink(),
    f"{FIRST_COPY}, 0001.json is missing": lambda root: (root / FIRST_COPY / "0001.json").write_text("{"),
    f"{FIRST_COPY}, 0002.json is missing or changed": swap_entries,
    f"{SECOND_COPY}, 0002.json": lambda root: edit(root / SECOND_COPY / "0002.json", "published", "approved"),
}


@pytest.mark.parametrize("reason", HARMS)
def test_damage_is_noticed_and_put_right_byte_for_byte(revised, reason):
    before = released(revised)
    HARMS[reason](revised.root)
    harmed = set(hashes(revised, "published/poverty/**/*").values())

    status = revised.status()
    assert (status["state"], status["release"]) == ("damaged", "r002")
    assert any(reason in each for each in status["reasons"]), status["reasons"]
    refused = revised.run()
    assert refused.status == 1 and "sae restore" in refused.err
    assert revised.sae("ledger").status == 1

    result = revised.sae("restore")
    assert result.status == 0, result.err
    assert released(revised) == before and standing(revised) == ("published", "r002")
    assert harmed - set(before.values()) <= set(hashes(revised, "damaged/**/*").values())
    assert events(revised)[:2] == [("published", "r001"), ("published", "r002")]
    assert {event for event, _ in events(revised)[2:]} == {"restored"}


def test_damage_comes_before_missing_inputs(revised):
    shutil.rmtree(revised.data)
    edit_figure(revised.root, "r001")
    assert standing(revised) == ("damaged", "r002")


def test_looking_at_a_release_does_not_damage_it(revised):
    for name in (".DS_Store", "~$estimates.xlsx"):
        (revised.root / YEAR / "r002" / name).write_text("a")
    assert standing(revised) == ("published", "r002")


def test_a_deleted_release_keeps_its_number(revised):
    shutil.rmtree(revised.root / YEAR / "r002")
    revised.revise(2021, "37003")
    assert revised.run().status == 1 and revised.releases() == ["r001"]
    assert revised.sae("restore").status == 0 and standing(revised) == ("stale", "r002")
    assert revised.run().status == 0 and revised.releases() == ["r001", "r002", "r003"]


def test_nothing_builds_on_a_damaged_release(revised, tmp_path):
    revised.configure("poverty.require_approval = true")
    revised.revise(2021, "37003")
    assert revised.run().status == 0
    edit_figure(revised.root)

    (tmp_path / "truth.csv").write_text("geoid,poor_children\n37001,1000\n")
    for command in (
        ["diff"],
        ["approve"],
        ["verify"],
        ["evaluate", "--against", tmp_path / "truth.csv"],
        ["compare", "--area", "37001", "--other-area", "37003"],
    ):
        result = revised.sae(command[0], "poverty", "--year", 2021, *command[1:])
        assert result.status == 1 and "sae restore" in result.err, command
    assert revised.releases() == ["r001", "r002"]

    as_input = resolve_release(
        Input("earlier", "", "", optional=True, release_of="poverty"), revised.plan().shelf
    )
    assert not as_input.files and "sae restore" in as_input.problem
    verdict = watching.watch(revised.plan(), {}, 0)
    assert not verdict.run and "sae restore" in verdict.waiting_for
    next_year = revised.run(2022).out
    assert "no_unexplained_jumps" in next_year and "sae restore" in next_year

    assert revised.sae("restore").status == 0
    assert revised.sae("approve", "poverty", "--year", 2021, "--by", "the reviewer").status == 0
    approval = json.loads(revised.sae("ledger", "poverty", "--year", 2021, "--json").out)[-1]
    assert (approval["event"], approval["release"], approval["by"]) == ("approved", "r003", "the reviewer")
    assert approval["files"] == {
        path.name: file_hash(path) for path in (revised.root / YEAR / "r003").iterdir()
    }


def test_a_folder_that_was_never_released_is_taken_out(revised):
    shutil.copytree(revised.root / YEAR / "r001", revised.root / YEAR / "r003")
    assert "r003 is not in the ledger" in revised.status()["reasons"]
    assert revised.sae("restore").status == 0
    assert standing(revised) == ("published", "r002") and revised.plan().shelf.stock().next_name == "r004"
    assert len(hashes(revised, "damaged/poverty/2021/*/r003/*")) == 5


def cut_both(root):
    for copy in (FIRST_COPY, SECOND_COPY):
        (root / copy / "0002.json").unlink()


def edit_both(root):
    for copy in (FIRST_COPY, SECOND_COPY):
        edit(root / copy / "0001.json", "published", "approved")


def delete_both(root):
    shutil.rmtree(root / "archive/ledger")
    shutil.rmtree(root / "published/_ledger")


@pytest.mark.parametrize("harm", [cut_both, edit_both, delete_both])
def test_a_ledger_with_no_good_copy_is_begun_again_only_when_asked(revised, harm):
    before = released(revised)
    harm(revised.root)
    assert standing(revised) == ("damaged", "r002")
    refused = revised.sae("restore")
    assert refused.status == 1 and "--adopt" in refused.err and standing(revised) == ("damaged", "r002")
    assert revised.sae("restore", "--adopt").status == 0
    assert standing(revised) == ("published", "r002") and released(revised) == before
    assert events(revised)[-1] == ("adopted", "r002")


def test_a_number_that_only_a_broken_ledger_names_is_not_used_again(revised):
    edit_both(revised.root)
    shutil.rmtree(revised.root / YEAR / "r002")
    assert "r002 is lost" in revised.sae("restore", "--adopt").err
    assert revised.plan().shelf.stock().next_name == "r003"
