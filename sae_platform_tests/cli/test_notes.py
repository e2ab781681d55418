"""What a run sets aside is said on the terminal, however the run ends."""

import pytest

from sae_platform_tests.towns import make_project, run, town_rows
from sae_platform_tests.world import sae

NOTE = "jobless_2024.csv: row 14"


def test_notes_are_said_by_every_run_and_once_by_a_backfill(tmp_path):
    make_project(tmp_path, [*town_rows(), ["Source: made up"]])
    for ending in ("published", "unchanged"):
        result = run(tmp_path)
        assert ending in result.out and NOTE in result.err
    result = sae("backfill", "jobless", "--years", "2024", "--project", tmp_path)
    assert result.status == 0 and result.err.count(f"Note, jobless 2024: {NOTE}") == 1


@pytest.mark.parametrize("spoilt", [{2: ""}, {3: "many"}], ids=["in a later step", "in the same step"])
def test_notes_are_said_when_the_run_then_fails(tmp_path, spoilt):
    rows = town_rows()
    rows[3] = [spoilt.get(place, cell) for place, cell in enumerate(rows[3])]
    make_project(tmp_path, [*rows, ["Source: made up"]], 'parents = ["province"]')
    result = run(tmp_path)
    assert result.status == 2 and NOTE in result.err, result.err
