"""Every program's steps multiply out on the simulated nation, and give away nothing that is withheld."""

import json
import re
import shutil
from dataclasses import replace

import pandas as pd
import pytest

from sae_platform.programs import PROGRAMS
from sae_platform_tests.arithmetic import explain_all, numbers, operations, plan_of, rows_by_table
from sae_platform_tests.world import sae

YEAR = 2024
OTHER_METHODS = [
    ("poverty", ["benchmark=difference", "model.log_link=false"]),
    ("poverty", ["benchmark=mse_weighted", "model.kind=robust"]),
    ("housing", ["controls=none"]),
    ("housing", ["adjustment=additive"]),
    ("housing", ["controls=none", "adjustment=scaled", "model.full_bayes=false"]),
    ("population", ["migration=bureau", "weights.component_ii=1", "weights.housing_unit=2"]),
    ("population", ["states=estimated", "housing_stock=permits", "place_method=housing_unit"]),
    ("nonresponse", ["method=ratio", "disclosure.enabled=false"]),
    ("income", ["states_by=indicators"]),
    ("income", ["method=level"]),
    ("crops", ["controls=none", "disclosure.allow_repooling=01,02,04"]),
    ("median_income", ["method=limited"]),
    ("labor", ["controls=none"]),
    ("health", ["method=regression_adjusted", "regions=division"]),
    *(
        ("health", [f"method={method}"])
        for method in ("synthetic", "ratio_adjusted", "woodruff", "composite")
    ),
]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """Gives a fresh copy of the small demo of one program, with a second release if settings are changed."""
    made = {}

    def copy(program, *settings):
        if program not in made:
            made[program] = tmp_path_factory.mktemp(program)
            options = ["--counties", 60, "--households", 6000, "--seed", 31, "--programs", program]
            assert sae("demo", made[program], *options).status == 0
        root = shutil.copytree(made[program], tmp_path_factory.mktemp(program) / "copy")
        if settings:
            revise(root, program, *settings)
        return root

    return copy


def revise(root, program, *settings):
    overrides = [f"--set={program}.{each}" for each in settings]
    result = sae("run", program, "--year", YEAR, "--project", root, *overrides)
    assert result.status == 0, result.err


def explain(root, program, area, *options):
    result = sae("explain", program, "--year", YEAR, "--area", area, "--project", root, *options)
    assert result.status == 0, result.err
    return result.out


def shown(root, program, area, *options):
    """Every number in an area's JSON, and in its text."""
    text = re.sub(r"SHA-256 \w+", "", explain(root, program, area, *options))
    in_text = [float(found.replace(",", "")) for found in re.findall(r"\d[\d,]*(?:\.\d+)?", text)]
    return [*numbers(json.loads(explain(root, program, area, "--json", *options))), *in_text]


def assert_absent(secrets, seen):
    """Small whole numbers are left out, since they also number rows and steps."""
    secrets = {secret for secret in secrets if secret == secret and (secret > 300 or secret % 1)}
    assert secrets
    assert not {f"{secret:.6g}" for secret in secrets} & {f"{number:.6g}" for number in seen}


def table(root, program, name):
    return pd.read_parquet(root / "warehouse" / program / name / f"{YEAR}.parquet")


@pytest.mark.parametrize(
    "program",
    [
        name if name not in ("labor", "health") else pytest.param(name, marks=pytest.mark.study)
        for name in PROGRAMS
    ],
)
def test_an_area_of_each_level_multiplies_out_and_is_printed(demo, program):
    root = demo(program)
    areas = table(root, program, "release").drop_duplicates("level").geoid
    explain_all(root, program, YEAR, areas=areas)
    if program == "nonresponse":  # disclosure control keeps its steps from being shown
        revise(root, program, "disclosure.enabled=false")
    assert "Checked:" in explain(root, program, areas.iloc[0])


@pytest.mark.study
@pytest.mark.parametrize(
    ("program", "settings"), [*((name, []) for name in PROGRAMS), *OTHER_METHODS], ids=str
)
def test_every_area_multiplies_out(demo, program, settings):
    root = demo(program, *settings)
    documents = explain_all(root, program, YEAR)
    is_uncontrolled_crops = program == "crops" and "controls=none" in settings
    shows_no_steps = is_uncontrolled_crops or (program == "nonresponse" and not settings)
    assert any(document["chains"] for document in documents.values()) or shows_no_steps
    if program == "labor":
        assert "fitted" in set().union(
            *map(operations, explain_all(root, program, YEAR, period="2024-03").values())
        )


def test_crops_gives_away_no_suppressed_figure(demo):
    root = demo("crops")
    published = table(root, "crops", "release")
    hidden = published.loc[published.method == "suppressed", ["geoid", "measure"]]
    states = set(hidden.geoid.str[:2])
    documents = explain_all(root, "crops", YEAR)
    for area, document in documents.items():
        if area[:2] in states and document["area"]["level"] in ("county", "combined"):
            assert document["withheld"]
            assert document["chains"] == document["tables"] == document["facts"] == document["in_short"] == []

    secrets = set()
    ingredients = {"unprotected_estimates": "estimate", "benchmarked_estimates": "composite"}
    for name, column in (ingredients | {"benchmarked_indications": "scaled"}).items():
        secrets |= set(table(root, "crops", name).merge(hidden)[column])
    secrets |= set(table(root, "crops", "respondent_reports").value.loc[lambda value: value % 1 > 0])
    secrets -= {*published.estimate, *map(float, published.estimate.dropna().map("{:.6g}".format))}
    state = min(states)
    nearby = published[published.geoid.str[:2] == state].drop_duplicates(["level", "method"]).geoid.unique()
    assert_absent(secrets, [number for area in nearby for number in shown(root, "crops", area)])
    assert_absent(secrets, numbers([document for area, document in documents.items() if area[:2] in states]))


def test_a_figure_that_is_suppressed_later_is_not_shown_from_any_release(demo):
    root = demo("crops")
    # Without a survey there is no respondent, and so nothing to withhold at first.
    for name in ("published", "warehouse", "archive"):
        shutil.rmtree(root / name, ignore_errors=True)
    for path in (root / "raw" / "crops").glob("*list*"):
        path.unlink()
    revise(root, "crops", "measures=harvested")
    before = table(root, "crops", "release")
    large = before.query("level == 'county'").nlargest(4, "estimate").geoid
    open_counties = [
        area for area, document in explain_all(root, "crops", YEAR, areas=large).items() if document["chains"]
    ]
    county = open_counties[0]
    secrets = set(before.estimate[before.geoid == county])
    assert secrets <= set(shown(root, "crops", county))
    allowed = f"disclosure.allow_repooling={county[:2]}"
    revise(root, "crops", "measures=harvested", f"disclosure.also_suppress={county}", allowed)
    for release in ("r001", "r002"):
        assert_absent(secrets, shown(root, "crops", county, "--release", release))
        assert "suppressed" in explain(root, "crops", county, "--release", release)
    state = json.loads(explain(root, "crops", county[:2], "--json"))
    assert state["chains"]
    assert_absent(secrets - set(before.estimate[before.geoid == county[:2]]), numbers(state))

    revise(root, "crops", "measures=harvested", allowed)
    shown_again = json.loads(explain(root, "crops", county, "--json"))
    assert shown_again["since_last_release"]["figures"] == shown_again["chains"] == []


def test_a_direct_estimate_from_two_households_is_not_shown(demo):
    root = demo("poverty")
    (path,) = (root / "raw" / "poverty").glob("*household*")
    rows = pd.read_parquet(path) if path.suffix == ".parquet" else pd.read_csv(path, dtype={"geoid": str})
    sizes = rows.geoid.value_counts()
    county = next(code for code in sizes.index[::-1] if (sizes.index.str[:2] == code[:2]).sum() > 2)
    kept = rows[(rows.geoid == county) & (rows.children > 0)].index[:2]
    rows.loc[kept, "poor_children"] = rows.children[kept]
    rows = rows[(rows.geoid != county) | rows.index.isin(kept)]
    rows.to_parquet(path) if path.suffix == ".parquet" else rows.to_csv(path, index=False)
    revise(root, "poverty")

    direct = table(root, "poverty", "direct_estimates").set_index("geoid")
    secrets = {direct.poor_children[county], direct.variance[county] ** 0.5}
    in_state = [code for code in direct.index if code[:2] == county[:2]]
    documents = explain_all(root, "poverty", YEAR, areas=[county[:2], *in_state])
    assert sum(bool(document["withheld"]) for document in documents.values()) == 2
    assert_absent(secrets, [*numbers(list(documents.values())), *shown(root, "poverty", county)])
    microdata = [
        file for document in documents.values() for file in document["inputs"] if file["confidential"]
    ]
    assert microdata
    assert all(file["places"] == [] for file in microdata)


def test_a_program_without_steps_shows_its_tables(demo, monkeypatch):
    for program in ("housing", "crops"):
        monkeypatch.setitem(PROGRAMS, program, replace(PROGRAMS[program], explain=None))
    root = demo("housing")
    county = table(root, "housing", "counties").geoid.iloc[0]
    document = json.loads(explain(root, "housing", county, "--json"))
    tables = rows_by_table(document)
    stored = table(root, "housing", "benchmarked_estimates").set_index("geoid")
    assert tables["benchmarked_estimates"][0]["product"] == stored["product"][county]
    contracts = [each for step in plan_of(root, "housing", YEAR).steps for each in step.contracts]
    assert {each.name for each in contracts if each.confidential}.isdisjoint(tables)
    assert "Checked:" not in explain(root, "housing", county)

    root = demo("crops")
    county = (
        table(root, "crops", "release").query("level == 'county'").dropna(subset="estimate").geoid.iloc[0]
    )
    assert json.loads(explain(root, "crops", county, "--json"))["tables"] == []
