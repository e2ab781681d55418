"""A short form of the design study: repeated samples of real populations, against their true values."""

import pytest

from benchmarks.accuracy.indicator import study_scores

pytestmark = pytest.mark.study


@pytest.mark.parametrize(
    ("case", "samples"),
    [("school_score", 6), ("school_missed", 6), ("school_low", 6), ("us_poverty", 3), ("us_not_asian", 3)],
)
def test_intervals_hold_the_truth_and_the_model_beats_the_survey(shared, case, samples):
    found = study_scores(case, samples)
    assert 85 <= found["cover%"] <= 96 and found["small"] >= 80 and found["rmse/direct"] <= 0.9
    assert found["check_fired%"] == 0


def test_the_cross_validation_finds_out_the_log_model(shared):
    found = study_scores("school_low", 3, ["model.scale=log", "model.allow_imprecise=true"])
    assert found["check_fired%"] == 100 and found["cover%"] < 70
