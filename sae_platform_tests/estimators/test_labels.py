"""The library as pandas users call it."""

import numpy as np
import pandas as pd
import pytest

from sae_platform import estimators as e

AREAS = [f"a{number:02d}" for number in range(24)]


@pytest.fixture(scope="module")
def rows():
    random = np.random.default_rng(1)
    frame = pd.DataFrame(random.uniform(1, 2, (24, 4)), index=AREAS, columns=["y", "v", "x", "z"])
    return frame.assign(y=frame.y * 9, group=list("pqr") * 8)


@pytest.mark.parametrize(
    "call",
    [
        lambda a, b: e.fay_herriot(a.y, b.v),
        lambda a, b: e.fay_herriot(a.y, a.v, predictors=b[["x", "z"]]),
        lambda a, b: e.robust_fay_herriot(a.y, b.v),
        lambda a, b: e.multivariate_fay_herriot(a[["y", "z"]], [np.eye(2)] * 24, [a.x, b.x]),
        lambda a, b: e.nested_error(a.y, b.group, a.x),
        lambda a, b: e.benchmark(a.y, dict.fromkeys("pqr", 100), b.group),
        lambda a, b: e.constrained_bayes(a.y, b.v),
        lambda a, b: e.transform(a.y, b.v, scale="log"),
        lambda a, b: e.replicate_variance(a.y, b[["x", "z"]]),
    ],
)
def test_rows_in_another_order_are_refused(rows, call):
    call(rows, rows.copy())
    with pytest.raises(e.EstimationError, match=r"rows of .* are labelled differently"):
        call(rows, rows[::-1])


def test_unrelated_labels_and_plain_arrays_go_by_position(rows):
    expected = e.fay_herriot(rows.y.to_numpy(), rows.v.to_numpy()).estimate
    np.testing.assert_array_equal(e.fay_herriot(rows.y, rows.v.reset_index(drop=True)).estimate, expected)


def test_columns_in_another_order_are_refused(rows):
    with pytest.raises(e.EstimationError, match="columns of estimates and margins"):
        e.published_sum(rows[["x", "z"]], rows[["z", "x"]])
    fit = e.nested_error(rows.y, rows.group, rows[["x", "z"]])
    means = rows.groupby("group").mean()
    assert fit.predict(list("pqr"), means[["x", "z"]]).estimate.shape == (3,)
    with pytest.raises(e.EstimationError, match="columns of predictor_means and the fit"):
        fit.predict(list("pqr"), means[["z", "x"]])
    with pytest.raises(e.EstimationError, match="rows of predictor_means and the areas"):
        fit.predict(list("rqp"), means[["x", "z"]])
    chain = pd.DataFrame(np.eye(24, k=1) + np.eye(24, k=-1), index=AREAS, columns=AREAS)
    with pytest.raises(e.EstimationError, match="rows and columns of neighbours"):
        e.spatial_fay_herriot(rows.y, rows.v, None, neighbours=chain[AREAS[::-1]])


def test_totals_in_a_series_are_looked_up_by_group(rows):
    totals = pd.Series({"r": 90.0, "p": 100.0, "q": 110.0})
    moved = e.benchmark(rows.y, totals, rows.group).estimate
    assert pd.Series(moved, AREAS).groupby(rows.group).sum().to_dict() == pytest.approx(totals.to_dict())
    with pytest.raises(e.EstimationError, match="more than one total"):
        e.benchmark(rows.y, pd.concat([totals, totals]), rows.group)


@pytest.mark.parametrize("labels", [["p", None, "q"], [1, np.nan, 2]])
def test_a_missing_label_is_no_group(labels):
    with pytest.raises(e.EstimationError, match="missing"):
        e.benchmark([1, 2, 3], {"p": 1, "q": 2}, pd.Series(labels))


def test_an_argument_of_the_wrong_kind_is_named(rows):
    with pytest.raises(e.EstimationError, match="takes a fit of fay_herriot"):
        e.bootstrap_mse(e.robust_fay_herriot(rows.y, rows.v))
    with pytest.raises(e.EstimationError, match="must each be a DirectEstimate"):
        e.published_proportion(rows.x, rows.y)
    with pytest.raises(e.EstimationError, match="two single estimates"):
        e.difference_test(rows.y, rows.v, rows.x, rows.v)
    with pytest.raises(e.EstimationError, match="variance_from is neither true nor false"):
        e.fay_herriot(rows.y, rows.v, variance_from=range(24))
