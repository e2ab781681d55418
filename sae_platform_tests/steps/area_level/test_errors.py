"""The errors of benchmarked areas and of sums, against matrix algebra and a closed form."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from sae_platform.estimators.area_level.sum_errors import Linearised
from sae_platform.steps.area_level import benchmarked_estimates
from sae_platform.steps.area_level.settings import AreaModelSettings
from sae_platform.steps.area_level.sums import sum_errors
from sae_platform_tests.steps.area_level.tables import stored

# The north's two districts are held to its total together. The south has no total.
TOWNS = pd.DataFrame(
    {
        "geoid": ["a", "b", "c", "d", "e", "f"],
        "parent": ["hills", "hills", "lakes", "lakes", "coast", "coast"],
        "control": ["north", "north", "north", "north", None, None],
        "universe": [1000.0, 3000, 2000, 5000, 800, 900],
        "estimate": [100.0, 400, 200, 300, 80, 120],
        "mse": [90.0, 500, 250, 400, 60, 70],
        "covariance": [30.0, 200, 80, 150, 10, 20],
    }
)
NORTH_TOTAL = 1200
NORTH_VARIANCE = 900
OVERLAP = 0.6
LARGER = pd.DataFrame(
    {
        "geoid": ["hills", "lakes", "coast", "north", "south", "all"],
        "parent": ["north", "north", "south", "all", "all", None],
        "total": [np.nan, np.nan, np.nan, NORTH_TOTAL, np.nan, np.nan],
        "variance": [np.nan, np.nan, np.nan, NORTH_VARIANCE, np.nan, np.nan],
        "overlap": OVERLAP,
        "mse": [700.0, 800, 150, 1600, 160, 1900],
    }
)


def benchmarked(folder, method):
    areas = TOWNS[["geoid", "parent", "control", "universe"]].assign(lag=0, is_published=True, mark=None)
    tables = stored(
        folder,
        direct_areas=areas,
        model_estimates=TOWNS[["geoid", "estimate", "mse", "covariance"]].assign(direct_variance=np.nan),
        model_sums=LARGER[["geoid", "mse"]],
        direct_totals=LARGER.drop(columns="mse"),
    )
    others = {"smoothed_variances": None, "direct_predictors": None}
    output = benchmarked_estimates.build(tables | others | {"settings": AreaModelSettings(benchmark=method)})
    return output.tables[0].set_index("geoid")


def by_matrices(mse, covariance, pull, scale):
    """Each part's error is ``scale * e + share * (t - sum(scale * e))``, where t is the total's error."""
    share = np.array(pull / pull.sum())
    joint = np.diag([*mse, NORTH_VARIANCE])
    joint[-1, :-1] = OVERLAP * covariance
    joint[:-1, -1] = OVERLAP * covariance
    weights = np.column_stack([scale * (np.eye(share.size) - share[:, None]), share])
    return np.diag(weights @ joint @ weights.T)


@pytest.mark.parametrize(
    ("method", "pull", "scale"),
    [("ratio", "estimate", NORTH_TOTAL / 1000), ("difference", "universe", 1), ("mse_weighted", "mse", 1)],
)
def test_the_errors_after_benchmarking(tmp_path, method, pull, scale):
    mse = benchmarked(tmp_path, method).mse
    towns = TOWNS.query("control == 'north'").set_index("geoid")
    np.testing.assert_allclose(mse[towns.index], by_matrices(towns.mse, towns.covariance, towns[pull], scale))
    districts = towns.groupby("parent")[["covariance", pull]].sum()
    expected = by_matrices([700, 800], districts.covariance, districts[pull], scale)
    np.testing.assert_allclose(mse[["hills", "lakes"]], expected)
    unheld = {"e": 60, "f": 70, "coast": 150, "south": 160}
    assert mse[list(unheld)].to_dict() == unheld
    assert mse[["north", "all"]].tolist() == [NORTH_VARIANCE, NORTH_VARIANCE + 60 + 70]


def common_mean_model(areas, serves, information, sensitivity):
    """A model with only an intercept, at its fit."""
    count = len(areas)
    linearised = Linearised(
        design=np.ones((count, 1)),
        prior_precision=np.zeros(1),
        centre=np.full(count, 0.1),
        score=np.zeros(count),
        information=np.full(count, information),
        sensitivity=np.full(count, sensitivity),
    )
    return SimpleNamespace(problem=SimpleNamespace(areas=areas, serves=serves), linearised=linearised)


def test_a_sum_has_the_error_that_its_areas_share_through_the_mean():
    """The mean of n areas has the variance ``1 / (n * information)``, and every pair of areas shares it."""
    areas = TOWNS.set_index("geoid").assign(parent="all", control=None, mark=None, is_published=True)
    areas.loc["c", "is_published"] = False
    areas.loc["d", "mark"] = "controlled"
    is_first = areas.index < "e"
    models = [common_mean_model(areas, is_first, 400, 0.5), common_mean_model(areas, ~is_first, 100, 0.8)]
    larger = pd.DataFrame({"parent": [None]}, ["all"])
    first = 2 * (0.5 * 1000) * (0.5 * 3000) / (6 * 400)
    second = 2 * (0.8 * 800) * (0.8 * 900) / (6 * 100)
    expected = (90 + 500 + 400 + 60 + 70) + (first**0.5 + second**0.5) ** 2
    assert sum_errors(models, areas, areas.mse, larger).to_dict() == pytest.approx({"all": expected})
