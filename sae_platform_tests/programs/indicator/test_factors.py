"""Factors and interactions among an indicator's predictors."""

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import InputError
from sae_platform.sources.user.design_columns import expand
from sae_platform.sources.user.terms import all_terms, name_of, parts_of
from sae_platform_tests.programs.indicator.towns import built, make, rows_of, towns

TABLE = pd.DataFrame(
    {
        "g": list("bbbbaaaacccc"),
        "h": ["10", "2"] * 6,
        "x": [1.0, 4, 2, 8, 5, 7, 3, 9, 6, 2, 1, 5],
        "area": list("ABCDEFGHIJKL"),
    }
)


def design(*predictors, table=TABLE, unsampled=""):
    numbers = {name: table[name].to_numpy() for name in parts_of(predictors, factors=False)}
    labels = {name: table[name].to_numpy(dtype=object) for name in parts_of(predictors, factors=True)}
    is_sampled = ~table.area.isin(list(unsampled)).to_numpy()
    found = expand(predictors, numbers, labels, is_sampled, table.area.to_numpy(dtype=object))
    return pd.DataFrame(found.columns, table.area), " ".join(found.notes)


@pytest.mark.parametrize(
    ("predictor", "terms"),
    [
        ("a*b", ["a*b"]),
        ("`a:b` + 1", ["`a:b` + 1"]),
        ("log(a * b):c**2", ["log(a * b):c**2"]),
        ("Factor(`g h`) * I(a + b)", ["I(a + b)", "factor(g h)", "factor(g h):I(a + b)"]),
    ],
)
def test_terms(predictor, terms):
    assert [name_of(term) for term in all_terms([predictor])] == terms


@pytest.mark.parametrize("predictor", ["factor(g) + x", "log(factor(g))", "factor(g)*(a + b)", "a:"])
def test_what_r_would_read_otherwise_is_refused(predictor):
    with pytest.raises(ValueError, match=r"by itself|each side"):
        all_terms([predictor])


@pytest.mark.parametrize(
    ("predictors", "names"),
    [
        (["factor(g)"], ["factor(g)b", "factor(g)c"]),
        (["factor(h)"], ["factor(h)10"]),
        (["factor(h):x"], ["factor(h)2:x", "factor(h)10:x"]),
        (["factor(h)*x", "x"], ["x", "factor(h)10", "factor(h)10:x"]),
    ],
)
def test_the_columns_are_those_of_r(predictors, names):
    columns, notes = design(*predictors)
    assert list(columns) == names and not notes


def test_two_factors_fit_each_cells_mean():
    means = TABLE.groupby(["g", "h"]).x.transform("mean")
    for predictor in ("factor(g):factor(h)", "factor(g)*factor(h)"):
        matrix = np.column_stack([np.ones(12), design(predictor)[0]])
        assert matrix.shape[1] == 6
        np.testing.assert_allclose(matrix @ np.linalg.lstsq(matrix, TABLE.x)[0], means)


def test_a_level_with_no_sample_is_not_taken_for_the_base():
    columns, notes = design("x", "factor(g)", unsampled="EFGH")
    assert list(columns) == ["x", "factor(g)c"] and "The base of factor(g) is b" in notes
    assert "".join(columns.index[columns["factor(g)c"].isna()]) == "EFGH" and columns.x.notna().all()


def test_a_combination_with_no_sample_keeps_its_main_effects():
    columns, notes = design("factor(g)*factor(h)", unsampled="IK")
    assert columns.loc["I"].notna().tolist() == [True, True, True, False]
    assert "The area I, K does without factor(g):factor(h)" in notes


def test_a_missing_level_is_a_missing_predictor():
    columns, notes = design("factor(g)", table=TABLE.assign(g=["NA", "", *"BbAaaacccc"]))
    assert columns.isna().all(axis=1).tolist() == [True] * 2 + [False] * 10 and columns.shape[1] == 2
    assert "missing in the area A, B" in notes


def test_an_aliased_column_is_left_out_and_every_area_is_served():
    columns, notes = design("factor(g)", "x", table=TABLE.assign(x=TABLE.g.map({"a": 1.0, "b": 5, "c": 2})))
    assert list(columns) == ["x", "factor(g)b"] and columns.notna().all(axis=None)
    assert "leaves out factor(g)c" in notes


def test_a_factor_gives_the_estimates_of_its_own_dummies(tmp_path):
    world = make(tmp_path)
    table = towns().query("year == 2024")
    table.assign(south=(table.Province == "Süd") * 1).to_csv(world.data / "jobless.csv", index=False)
    by_hand = rows_of(world, "predictors=log(claims),south,south*log(claims)")
    expanded = rows_of(world, "predictors=factor(Province)*log(claims)")
    np.testing.assert_allclose(expanded[["estimate", "se"]], by_hand[["estimate", "se"]], rtol=1e-5)
    with pytest.raises(InputError, match=r"write factor\(District\)"):
        built(world, "predictors=District")


def test_a_district_with_no_sample_is_published_from_a_smaller_model(tmp_path):
    world = make(tmp_path)
    table = towns().query("year == 2024")
    table.loc[table.District == 3, ["jobless", "jobless_se"]] = np.nan
    table.to_csv(world.data / "jobless.csv", index=False)
    tables = built(world, "predictors=log(claims / labour_force),factor(Province),factor(District)")
    models = tables["model_estimates"].set_index("geoid").model
    assert list(models.index[models != "full"]) == list(table.Code[table.District == 3])
    assert "District" in models["T036"] and "Province" not in models["T036"]
