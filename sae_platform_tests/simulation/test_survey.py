import numpy as np
import pytest

from sae_platform.estimators import replicate_variance
from sae_platform.simulation import draw_nation, draw_sample
from sae_platform.simulation.survey import hadamard


def test_the_replicates_rows_are_orthogonal():
    np.testing.assert_array_equal(hadamard() @ hadamard().T, 80 * np.eye(80))


def test_the_nation_has_every_state_and_skewed_counties():
    nation = draw_nation()
    sizes = nation.totals.persons
    assert nation.counties.geoid.nunique() == 3143 and nation.counties.geoid.str[:2].nunique() == 51
    assert sizes.min() < 3000 and 15_000 < sizes.median() < 40_000 and sizes.max() > 2e6
    assert nation.totals.equals(draw_nation().totals) and not nation.totals.equals(draw_nation(seed=2).totals)


@pytest.mark.study
def test_weighted_totals_are_unbiased_and_replicates_give_their_variance():
    nation, totals, variances = draw_nation(20, 4000), [], []
    for draw in range(300):
        (rows,) = draw_sample(nation, draw).with_replicates()
        sums = rows.poor_children.fillna(0).to_numpy(float) @ rows.filter(regex=r"^(weight|rep\d)").to_numpy()
        totals.append(sums[0])
        variances.append(replicate_variance(sums[:1], sums[None, 1:])[0])
    assert 0.6 < rows.responded.mean() < 0.8 and rows.weight[rows.responded].nunique() > 20
    assert np.mean(totals) == pytest.approx(nation.totals.poor_children.sum(), rel=0.025)
    assert np.mean(variances) == pytest.approx(np.var(totals), rel=0.2)
