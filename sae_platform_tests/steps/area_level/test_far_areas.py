"""An area whose sample is far from its prediction is flagged, by every kind of model."""

import pytest

from sae_platform.steps.area_level.kinds import KINDS
from sae_platform_tests.programs.indicator import towns
from sae_platform_tests.world import POOR, survey

NOISY = 'predictor_se={ "log(claims / labour_force)" = "1 / sqrt(claims)" }'


def far(rows):
    return set(rows.index[rows["flags"].str.contains("far_from_prediction")])


@pytest.fixture(scope="module")
def mistyped(tmp_path_factory):
    """One large town has five times its jobless."""
    world = towns.make(tmp_path_factory.mktemp("far"))
    table = towns.towns()
    row = table.query("year == 2024 and jobless < 0.1 * `labour force`").interviews.idxmax()
    table.loc[row, "jobless"] *= 5
    table.to_csv(world.data / "jobless.csv", index=False)
    return world, table.Code[row]


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_flags_the_area_and_few_others(mistyped, kind):
    world, code = mistyped
    more = [NOISY] if kind == "ybarra_lohr" else []
    flagged = far(towns.rows_of(world, f"model.kind={kind}", "model.folds=0", *more))
    assert code in flagged and len(flagged) <= 3


def test_a_setting_turns_the_flag_off(mistyped):
    assert not far(towns.rows_of(mistyped[0], "model.flag_far_areas=false", "model.folds=0"))


@pytest.mark.parametrize("has_five_years", [False, True])
def test_poverty_flags_a_county_whose_year_is_far_out(world, has_five_years):
    """With the 5-year table, the year's figure is in the model of change alone."""
    if has_five_years:
        world.put_five_years(2021)
    assert "37001" not in far(world.counts(2021, "poverty.model.folds=0"))
    table = survey(2021)
    table["37001"] |= {line: (table["37001"][line][0] // 6, 20) for line in POOR}
    world.put_survey(2021, table)
    assert "37001" in far(world.counts(2021, "poverty.model.folds=0"))
