"""No published figure moves by over one part in 1e7 when every fit's inputs move by one part in 1e13."""

import pytest

from sae_platform_tests.noise import ALLOWED, CASES, make_project, moves, noise, release


@pytest.fixture(scope="module")
def projects(tmp_path_factory):
    return tmp_path_factory.mktemp("projects")


@pytest.mark.study
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_noise_in_the_fits_moves_no_published_figure(case, projects, request):
    if case.inputs == "real":
        request.getfixturevalue("shared")
    root = projects / f"{case.inputs}-{case.program}"
    if not root.exists():
        make_project(root, case, seed=31)
    plain = release(root, case)
    with noise(seed=31):
        noisy = release(root, case)
    assert {name: move for name, move in moves(plain, noisy).items() if move > ALLOWED} == {}
