import numpy as np
import pytest

from sae_platform.estimators.area_level.selection import forward_selection, term_cost
from sae_platform.estimators.survey.occupancy import occupancy_and_size


def repeated_samples(occupancy, draws=6000):
    """One finite county of two strata, sampled many times. Each sample is given as an area of its own."""
    random = np.random.default_rng(0)
    columns = []
    for label, (size, sampled, rate, mean) in enumerate(
        [(900, 120, occupancy - 0.05, 2.1), (3000, 200, occupancy, 2.7)]
    ):
        units = (np.arange(size) < rate * size) * (1.0 + random.poisson(mean - 1, size))
        persons = np.concatenate([random.choice(units, sampled, replace=False) for _ in range(draws)])
        persons[(persons > 0) & (random.random(len(persons)) < 0.15)] = np.nan
        area = np.repeat(np.arange(draws), sampled)
        columns.append([persons, area, np.full(len(area), label), np.full(len(area), size)])
    return [np.concatenate(pair) for pair in zip(*columns, strict=True)]


@pytest.mark.parametrize(("occupancy", "overstated"), [(0.95, 1.2), (0.75, 2.2)])
def test_the_variances_are_the_true_ones_and_the_papers_is_too_large(occupancy, overstated):
    columns = repeated_samples(occupancy)
    full = occupancy_and_size(*columns)
    paper = occupancy_and_size(*columns, formula="paper")
    assert full.occupancy.estimate.mean() == pytest.approx(occupancy - 0.05 * 9 / 39, abs=0.002)
    for rate in (full.occupancy, full.household_size):
        assert rate.variance.mean() == pytest.approx(rate.estimate.var(), rel=0.05)
    assert paper.household_size.variance.mean() > overstated * full.household_size.estimate.var()


def test_equation_8_divides_by_the_square_of_the_units():
    result = occupancy_and_size([0, 2, 4, 3], ["a"] * 4, [1] * 4, [100] * 4)
    assert result.occupancy.variance[0] == pytest.approx(0.75 * 0.25 * 0.96 / 3)
    assert not result.collapsed[0]


@pytest.mark.parametrize("thin", [[3], [np.nan, np.nan]])
def test_a_thin_stratum_keeps_its_weight_and_borrows_from_its_county(thin):
    persons = [0, 2, 4, 3, *thin]
    count = len(thin)
    result = occupancy_and_size(
        persons, ["a"] * (4 + count), [1] * 4 + [2] * count, [100] * 4 + [300] * count
    )
    assert result.collapsed[0]
    assert (result.occupancy.estimate[0], result.household_size.estimate[0]) == pytest.approx((375 / 400, 3))
    assert result.household_size.variance[0] > 0


@pytest.mark.parametrize("seed", range(5))
def test_forward_selection_matches_refitting_every_candidate(seed):
    random = np.random.default_rng(seed)
    x = random.normal(size=(80, 12)) + random.normal(size=(80, 1))
    weights = random.uniform(0.3, 3, 80)
    y = x[:, :4] @ [1, -0.7, 0.5, 0.3] + random.normal(size=80) / np.sqrt(weights)

    def deviance(columns):
        design = np.c_[np.ones(80), x[:, columns]] * np.sqrt(weights)[:, None]
        return 80 * np.log(np.linalg.lstsq(design, y * np.sqrt(weights))[1][0])

    chosen = []
    while True:
        best = min(set(range(12)) - set(chosen), key=lambda column: deviance([*chosen, column]))
        if deviance(chosen) - deviance([*chosen, best]) <= term_cost(80, 12):
            break
        chosen.append(best)
    assert chosen and forward_selection(y, x, weights, 12) == chosen
    assert forward_selection(y, x, weights, 1) == chosen[:1]


def test_forward_selection_takes_no_copy_of_a_term():
    x = np.random.default_rng(0).normal(size=(50, 1))
    assert len(forward_selection(3 * x[:, 0], np.c_[x, 2 * x, np.ones(50)], np.ones(50), 3)) == 1
