"""The sensor's decision, on a clock of the test's own."""

import itertools

import pytest

from sae_platform.orchestration.watching import watch


@pytest.fixture
def look(published):
    memory, clock = {}, itertools.count(0, 100)
    return lambda year=2021: watch(published.plan(year), memory.setdefault(year, {}), next(clock)).run


def test_a_published_or_incomplete_year_is_left_alone(look):
    assert not any(look(year) for year in (2021, 2021, 2021, 2024, 2024))


def test_a_new_year_runs_once_after_its_files_have_settled(look):
    assert [look(2022) for _ in range(4)] == [False, True, False, False]


def test_a_half_written_file_is_waited_for(published, look):
    path = published.revise(2021)
    whole = path.read_bytes()
    path.write_bytes(whole[:-150])
    assert not any(look() for _ in range(4))
    path.write_bytes(whole)
    assert [look(), look()] == [False, True]


def test_a_file_that_goes_back_to_older_bytes_is_noticed(published, look):
    published.revise(2021)
    assert [look(), look()] == [False, True]
    published.run()
    assert not look()
    published.put_survey(2021)
    assert [look(), look()] == [False, True]
