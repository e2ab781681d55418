import json
import shutil

import pytest

from sae_platform_tests import world as made


def test_unchanged_inputs_give_no_new_release(published):
    before = published.stored()
    (published.data / "cntysnap.csv").rename(published.data / "county_snap.csv")
    assert "unchanged" in published.run().out
    assert published.stored() == before and published.status()["state"] == "published"


def test_a_revision_is_seen_through_the_graph_released_and_explained(published):
    first = {name: sha for name, sha in published.stored().items() if "r001" in name}
    published.revise(2021)
    status = published.status()
    assert status["state"] == "stale" and "input acs_counties changed" in status["reasons"][0]
    assert {"direct_estimates", "model_estimates", "release"} <= set(status["stale_tables"])
    assert "raw_snap" not in status["stale_tables"]

    assert published.run(2021, "poverty.model.method=ml").status == 0
    assert published.releases() == ["r001", "r002"] and first.items() <= published.stored().items()
    diff = json.loads(published.sae("diff", "poverty", "--year", 2021, "--json").out)
    assert diff["settings"] == ["setting poverty.model.method changed from 'reml' to 'ml'"]
    assert diff["inputs"][0].startswith("input acs_counties changed")
    assert any(row["geoid"] == "37001" and "direct" in row["differs"] for row in diff["rows"])
    assert "r001 to r002" in published.sae("diff", "poverty", "--year", 2021).out
    assert "poverty.model.method" in published.sae("status").out


def test_verify_needs_only_the_manifest_and_the_kept_inputs(published):
    shutil.rmtree(published.data)
    shutil.rmtree(published.root / "warehouse")
    published.configure("poverty.benchmark = 'difference'")
    result = published.sae("verify", "poverty", "--year", 2021)
    assert result.status == 0 and "identical" in result.out


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("estimates.csv", "37001", "37002", "estimates.csv is not as"),
        ("manifest.json", '"reml"', '"ml"', "manifest.json is not as"),
    ],
)
def test_verify_can_fail(published, name, old, new, message):
    path = published.root / "published/poverty/2021/r001" / name
    path.write_text(path.read_text().replace(old, new))
    result = published.sae("verify", "poverty", "--year", 2021)
    assert result.status == 1 and message in result.err


def test_a_release_can_wait_for_approval(published):
    published.configure("poverty.require_approval = true")
    published.revise(2021)
    assert "sae approve" in published.run().out
    assert published.releases() == ["r001"] and published.status()["state"] == "waiting for approval"
    assert "waiting for approval" in published.sae("diff", "poverty", "--year", 2021).out
    reviewed = (published.root / "pending/poverty/2021/r002/estimates.csv").read_bytes()

    published.revise(2021, "37003")
    assert "out of date" in published.sae("approve", "poverty", "--year", 2021).err
    published.revise(2021)
    assert published.sae("approve", "poverty", "--year", 2021, "--by", "the reviewer").status == 0
    assert (published.root / "published/poverty/2021/r002/estimates.csv").read_bytes() == reviewed
    assert published.plan().shelf.current().manifest.approval.by == "the reviewer"
    assert published.status()["state"] == "published"


def test_a_jump_from_last_year_is_a_warning(published):
    table = made.survey(2021)
    table["37001"] |= {line: (3 * table["37001"][line][0], 1) for line in made.POOR}
    published.put_survey(2022, made.survey(2022) | {g: c for g, c in table.items() if g > "10"})
    result = published.run(2022, "poverty.smoothing.enabled=false")
    assert result.status == 0 and "no_unexplained_jumps" in result.out
    (jumps,) = (c for c in published.plan(2022).shelf.current().manifest.warnings if "jumps" in c.name)
    assert any(fault.startswith("37001") for fault in jumps.faults)
    assert not any(fault.startswith("37003") for fault in jumps.faults)


def test_one_bad_year_does_not_stop_a_backfill_and_it_resumes(world):
    bad = world.put_survey(2022)
    bad.write_bytes(bad.read_bytes().replace(b"B17001_006M", b"other"))

    def outcomes(years):
        result = world.sae("backfill", "poverty", "--years", years, "--jobs", 2)
        return result.status, [line.split()[2] for line in result.out.splitlines()[2:]]

    assert outcomes("2021-2024") == (2, ["published", "bad", "published", "inputs"])
    assert [world.status(year)["state"] for year in (2022, 2024)] == ["failed", "inputs missing"]
    world.put_survey(2022)
    assert outcomes("2021,2022-2023") == (0, ["unchanged", "published", "unchanged"])
    assert outcomes("2023-2024") == (0, ["unchanged", "inputs"])
    assert world.sae("backfill", "poverty", "--years", "2023-2024", "--strict").status == 2
