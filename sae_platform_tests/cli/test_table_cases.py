"""The shared cases about cells, workbooks, settings and parents, each run in a copy of its folder."""

import json
import shutil

import pandas as pd
import pytest

from sae_platform_tests.towns import published, run
from sae_platform_tests.world import sae


@pytest.fixture
def case(shared, tmp_path):
    def copy(name, other=None):
        """``other`` is a file of the case that takes the place of its table or its settings."""
        root = shutil.copytree(
            shared / "cases" / "tables" / name, tmp_path / name, copy_function=shutil.copyfile
        )
        for folder in [root, *root.glob("*/")]:
            folder.chmod(0o755)
        if other and other.endswith(".toml"):
            (root / other).rename(root / "sae.toml")
        elif other:
            (root / "raw" / "jobless_2024.csv").unlink()
            (root / other).rename((root / "raw" / "jobless_2024").with_suffix((root / other).suffix))
        return root

    return copy


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [
        ("area-row-dropped", "other/first_row_words.csv", "row 2, column jobless: 'suppressed'"),
        ("thousands-point", None, "row 4, column claims: '1.010' could be"),
        ("thousands-point", "other/jobless_2024.xlsx", "row 4, column claims: '1.010' could be"),
        ("formula-without-value", None, "row 2, column jobless: it is a formula that has no saved value"),
        ("toml-nesting", None, "sae.toml is not valid TOML"),
        ("toml-notepad", "smart.toml", "curly quotation mark"),
        ("toml-notepad", "path.toml", "Write a Windows path"),
    ],
)
def test_a_case_that_must_be_refused(case, name, other, message):
    result = run(case(name, other))
    assert result.status == 2 and message in result.err, result.err


@pytest.mark.parametrize(("name", "said"), [("area-row-dropped", ""), ("merged-header", "rows 1 to 2")])
def test_a_case_that_has_twelve_towns(case, name, said):
    root = case(name)
    result = run(root)
    assert result.status == 0 and said in result.err, result.err
    towns = published(root).query("level == 'town' and measure == 'jobless_count'")
    assert len(towns) == 12 and towns.direct["N1"] == pytest.approx(610)


def test_rates_with_percent_signs(case):
    root = case("percent-and-margin-signs")
    assert run(root).status == 0
    assert published(root).query("measure == 'jobless_rate'").direct["N1"] == pytest.approx(0.066)


def test_all_the_neighbours(case):
    root = case("neighbour-rows-dropped")
    assert run(root).status == 0
    (table,) = root.glob("warehouse/**/direct_neighbours/**/*.parquet")
    assert len(pd.read_parquet(table)) == 2 * 11


def test_districts_of_one_name(case):
    root = case("same-district-name")
    assert run(root).status == 0
    names = set(published(root).query("level == 'district'").name)
    assert names == {"Central (North)", "Central (South)", "East (North)", "East (South)"}


def test_a_parent_with_a_slip(case):
    result = run(case("parent-typo"))
    assert "'North' (N2, N3, N4, N5, N6) and 'North.' (N1)" in result.out


@pytest.mark.parametrize(
    ("file", "areas"),
    [
        ("many-sheets-workbook/sheets.xlsx", 20),
        ("stray-format-workbook/span.xlsx", 20),
        ("area-row-dropped/other/long_name.csv", 5),
    ],
)
def test_a_table_that_is_fitted(shared, file, areas):
    path = shared / "cases" / "tables" / file
    result = sae("fit", path, "--area", "a", "--estimate", "y", "--se", "s", "--json")
    assert result.status == 0 and len(json.loads(result.out)["areas"]) == areas, result.err
