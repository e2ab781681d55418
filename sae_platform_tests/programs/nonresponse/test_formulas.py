"""The published error of rounding, against the paper's definition worked one area at a time."""

import math
from collections import Counter, defaultdict

import pytest

from sae_platform_tests.programs.nonresponse.test_program import IN_FULL, NO_STUDY, YEAR, make


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    world, _ = make(tmp_path_factory.mktemp("rounding"))
    return world.tables(YEAR, NO_STUDY, IN_FULL, "nonresponse.method=ratio")


def rounding_mse(counts, level):
    """Equation 5 for each type of one district: the squared errors in shares, weighted by units."""
    units = Counter()
    moved = defaultdict(Counter)
    for row in counts.to_dict("records"):
        units[row[level]] += row["observed"] + row["imputed"]
        moved[row["type"]][row[level]] += row["imputed"] - row["fitted"]
    return {
        name: sum(size / units.total() * (errors[area] / size) ** 2 for area, size in units.items())
        for name, errors in moved.items()
    }


@pytest.mark.parametrize("level", ["block", "area", "district"])
def test_the_published_error_adds_that_of_rounding_to_that_of_the_fit(tables, level):
    errors = tables["model_errors"].query("level == @level and is_actual")
    fitting = errors.set_index(["district", "category"]).rmwmse
    release = tables["release"].query("level == @level")
    district_of_row = release.geoid.str.extract(r"^d(\d+)")[0]
    compared = 0
    for district, counts in tables["benchmarked_counts"].groupby("district"):
        for name, rounding in rounding_mse(counts, level).items():
            published = release.rmwmse[(district_of_row == district) & (release.measure == name)]
            if fitting[district, name] == 0:
                assert published.isna().all()
                continue
            expected = math.sqrt(fitting[district, name] ** 2 + rounding)
            # The column is published to six places.
            assert published.unique().tolist() == pytest.approx([expected], abs=5.1e-7)
            compared += 1
    assert compared > 40
