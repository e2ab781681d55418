"""The check against last year's release, for figures with and without a standard error."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.checks_study import real_years
from sae_platform.orchestration.publishing import JUMPS
from sae_platform.releases.jumps import jumps


def two_years(areas=200, se=np.nan):
    """Every area grows by about a tenth, and small ones are the more erratic."""
    sizes = np.geomspace(1e3, 1e6, areas)
    codes = [f"37{n:03d}" for n in range(areas)]
    rows = pd.DataFrame({"geoid": codes, "level": "county", "name": "A", "measure": "wages", "se": se})
    growth = 1.1 * np.random.default_rng(1).lognormal(0, np.geomspace(0.2, 0.02, areas))
    return rows.assign(year=2020, period="2020", estimate=sizes), rows.assign(
        year=2021, period="2021", estimate=sizes * growth
    )


def result(last_year, this_year):
    return JUMPS.run({"last_year": last_year, "this_year": this_year})


@pytest.mark.parametrize("se", [np.nan, 0.0])
@pytest.mark.parametrize("factor", [0, 0.3, 2, -1])
def test_a_figure_with_no_error_is_judged_by_like_areas(se, factor):
    last_year, this_year = two_years(se=se)
    assert result(last_year, this_year).passed
    this_year.loc[180, "estimate"] *= factor
    (fault,) = result(last_year, this_year).faults
    assert fault.startswith("37180 A: wages went from")


def test_a_small_area_may_move_further_than_a_large_one():
    last_year, this_year = two_years()
    this_year.loc[[5, 180], "estimate"] = 2 * last_year.estimate
    assert [fault[:5] for fault in result(last_year, this_year).faults] == ["37180"]


def test_other_units_for_all_areas_are_one_fault():
    last_year, this_year = two_years()
    faults = result(last_year, this_year.assign(estimate=1000 * this_year.estimate)).faults
    assert len(faults) == 1 and "the whole level county moved" in faults[0]


def test_among_few_areas_it_takes_a_threefold_change():
    last_year, this_year = two_years(3)
    this_year["estimate"] = last_year.estimate * [1, 2.8, 3.2]
    assert [fault[:5] for fault in result(last_year, this_year).faults] == ["37002"]


def test_a_figure_with_an_error_is_judged_by_it_alone():
    last_year, this_year = two_years(se=1e6)
    this_year.loc[[150, 199], "estimate"] *= [5, 10]
    (fault,) = result(last_year, this_year).faults
    assert fault.startswith("37199") and fault.endswith("standard errors")


def test_ordinary_growth_is_no_jump_however_precise_the_figures():
    last_year, this_year = two_years()
    last_year["se"] = this_year["se"] = 0.005 * last_year.estimate
    this_year["estimate"] = last_year.estimate * 1.06 * np.random.default_rng(2).lognormal(0, 0.02, 200)
    assert result(last_year, this_year).passed
    this_year.loc[150, "estimate"] *= 1.2
    assert [fault[:5] for fault in result(last_year, this_year).faults] == ["37150"]
    assert result(last_year, this_year.assign(estimate=1.3 * this_year.estimate)).count == 200


def test_the_agencies_own_consecutive_years_seldom_warn(shared):
    for _, years in real_years():
        found = [jumps(years[year - 1], years[year]) for year in sorted(years)[-5:]]
        assert sum(map(len, found)) <= 2
