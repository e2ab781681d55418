"""A release's declared lineage names columns that exist, and they are the ones that can move it."""

from types import SimpleNamespace

import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.orchestration import Output, table_asset
from sae_platform.orchestration.graph import require_lineage
from sae_platform.orchestration.lineage import sources
from sae_platform.programs import PROGRAMS
from sae_platform.simulation import draw_nation
from sae_platform.warehouse import Column, Contract
from sae_platform_tests.orchestration.disturbing import effects
from sae_platform_tests.programs.indicator import towns
from sae_platform_tests.world import World

COLUMNS = (Column("geoid", "text", "The area"), Column("value", "number", "A figure"))


@pytest.mark.parametrize(
    ("lineage", "message"),
    [
        ({"valeu": {"raw": ["value"]}}, "names valeu, which is no column of release. Did you mean 'value'"),
        ({"value": {"other": ["value"]}}, "names other, which is no table that its step reads"),
        ({"value": {"raw": ["size"]}}, "names size, which is no column of raw"),
    ],
)
def test_a_lineage_that_names_what_is_not_there_is_refused(lineage, message):
    @table_asset(Contract("raw", "Rows.", ("geoid",), COLUMNS))
    def raw():
        return Output([])

    @table_asset(Contract("release", "Rows.", ("geoid",), COLUMNS), lineage=lambda settings: lineage)
    def release(raw):
        return Output([])

    with pytest.raises(ValueError, match=message):
        require_lineage([raw, release], SimpleNamespace())


@pytest.mark.parametrize("name", PROGRAMS)
def test_every_release_says_where_its_estimates_come_from(name):
    for settings in (PROGRAMS[name].settings(), PROGRAMS[name].simulation.settings):
        steps = PROGRAMS[name].steps(settings)
        require_lineage(steps, settings)
        assert {"geoid", "estimate", "flags"} <= set(steps[-1].lineage(settings))


def unexplained(plan, tables, folder, **arguments):
    """What moves and is not declared, and what is declared and was not seen to move."""
    declared = set(sources(plan.steps[-1].lineage(plan.settings)))
    keys = {(each.name, key) for step in plan.steps for each in step.contracts for key in each.key}
    seen = effects(plan, tables, folder, {(table, column) for _, table, column in declared}, **arguments)
    unseen = {(own, table, column) for own, table, column in declared - seen if (table, column) not in keys}
    return sorted(seen - declared), sorted(unseen)


def with_an_empty_area(tables):
    rows = tables["benchmarked_estimates"]
    return tables | {
        "benchmarked_estimates": rows.assign(universe=rows.universe.mask(rows.index % 4 == 3, 0))
    }


def with_one_respondent(tables, name, column="sample_size"):
    """Every seventh row has one, so that its direct figure is withheld, and in some places another's too."""
    rows = tables[name]
    return tables | {name: rows.assign(**{column: rows[column].mask(rows.index % 7 == 6, 1)})}


def with_groups(tables):
    """Two groups, one of which has a county on another year's code."""
    counties = list(tables["counties"].geoid[:20])
    members = pd.DataFrame(
        {"geoid": counties, "grouping": "metro", "code": ["a", "b"] * 10, "name": counties}
    )
    members.loc[0, "geoid"] = "01999"
    shares = pd.DataFrame({"geoid": counties, "target": "01999", "share": 0.5})
    return tables | {"raw_groupings": members, "redrawn_shares": shares}


def with_a_group(tables):
    """A place stands in for it, since the simulated groups come with income's inputs."""
    groups = tables["benchmarked_places"].query("level == 'place'")[tables["benchmarked_groups"].columns]
    return tables | {"benchmarked_groups": groups.assign(geoid="metro-" + groups.geoid, level="metro")}


def with_controls_and_unknown_variances(tables):
    """Some towns' variances are only the model's, and some are not known at all."""
    tables = with_one_respondent(with_an_empty_area(tables), "direct_areas")
    areas, model, rows = (
        tables[name] for name in ("direct_areas", "model_estimates", "benchmarked_estimates")
    )
    return tables | {
        "direct_areas": areas.assign(rate_variance=areas.rate_variance.mask(areas.geoid.str.endswith("0"))),
        "model_estimates": model.assign(direct_variance=model.direct_variance.mask(model.geoid < "T070")),
        "benchmarked_estimates": rows.assign(is_control=rows.geoid.isin(rows.parent)),
    }


def with_lone_respondents(tables):
    """A third of the counties have one respondent, whose waiver therefore decides what is published."""
    reports = tables["respondent_reports"]
    with_errors = tables["unprotected_estimates"].assign(se=1.0, lower=0.0, upper=9.0)
    tables = tables | {"unprotected_estimates": with_errors}
    is_first = reports.respondent == reports.groupby("geoid").respondent.transform("first")
    return tables | {
        "respondent_reports": reports[is_first | ~reports.geoid.isin(reports.geoid.unique()[::3])]
    }


def with_sampling_errors(tables):
    """Only the synthetic methods give them."""
    return tables | {"model_estimates": tables["model_estimates"].assign(sampling_se=0.01)}


def with_thin_samples(tables):
    rows = tables["direct_changes"]
    return tables | {"direct_changes": rows.assign(respondents=rows.respondents.mask(rows.index % 4 == 0, 2))}


PREPARED = {
    "housing": with_thin_samples,
    "health": lambda tables: with_one_respondent(with_sampling_errors(tables), "direct_estimates", "records"),
    "crops": with_lone_respondents,
    "population": with_a_group,
    "poverty": lambda tables: with_one_respondent(with_an_empty_area(tables), "direct_estimates"),
    "income": with_groups,
}
CASES = [
    *((name, "") for name in PROGRAMS),
    ("poverty", "poverty.model.constrained=true"),
    ("nonresponse", "nonresponse.disclosure.enabled=false"),
    ("housing", "housing.adjustment=additive"),
]
PAPERS_FLAGS = ["direct_changes", "model_changes", "smoothed_variances"]
# What is true of the code, but needs a rarer table than the changes make.
UNSEEN = {
    # Only an empty base year changes the method, and no change empties a whole number.
    "income": [("method", "model_components", "base_year"), ("method", "model_residence", "base_year")],
    # The period is part of a county's key, so no row is left in which to see the flag mixed_periods change.
    "poverty": [("flags", "direct_estimates", "period")],
    # An error is dropped where it is under a billionth of a county's population.
    "housing.adjustment=additive": [("se", "benchmarked_estimates", "household_population")],
    # The others move a release that falls back to the paper's method.
    "housing": [
        *((name, table, "flags") for name in ["flags", "lower"] for table in PAPERS_FLAGS),
        ("method", "model_changes", "area"),
        ("period", "direct_changes", "period"),
        ("se", "benchmarked_estimates", "household_population"),
        *((name, table, "flags") for name in ["se", "upper"] for table in PAPERS_FLAGS),
    ],
    # A name holds its place's code, so the two change together. Moving a few blocks leaves every area with
    # some imputed unit, and with the flags that it had.
    "nonresponse.disclosure.enabled=false": [
        ("flags", "benchmarked_counts", "area"),
        ("method", "benchmarked_counts", "area"),
        ("name", "benchmarked_counts", "area"),
        ("name", "benchmarked_counts", "geoid"),
        ("parent", "benchmarked_counts", "area"),
    ],
    # The changes put a block in two counties, which no run allows and disclosure control cannot take.
    "nonresponse": [
        *((name, "benchmarked_counts", "geoid") for name in ["estimate", "flags", "method"]),
        ("name", "benchmarked_counts", "area"),
        ("name", "benchmarked_counts", "geoid"),
        ("parent", "benchmarked_counts", "area"),
        *((name, "benchmarked_counts", "geoid") for name in ["rmwmse", "units"]),
    ],
}


@pytest.mark.study
@pytest.mark.parametrize(("name", "setting"), CASES)
def test_exactly_the_declared_columns_move_a_release(tmp_path, name, setting):
    world = World(tmp_path / "project", name)
    world.root.mkdir()
    simulate(world.root, draw_nation(60, 6000, 1), PROGRAMS[name])
    overrides = [setting] if setting else []
    tables = PREPARED.get(name, dict)(world.tables(2024, *overrides))
    arguments = {"universes": None} if name == "poverty" else {}
    moving, unseen = unexplained(world.plan(2024, *overrides), tables, tmp_path, **arguments)
    assert (moving, unseen) == ([], UNSEEN.get(setting, UNSEEN.get(name, [])))


@pytest.mark.study
@pytest.mark.parametrize("constrained", ["false", "true"])
def test_the_same_for_an_indicator(tmp_path, constrained):
    world = towns.make(tmp_path)
    setting = f"indicators.jobless.model.constrained={constrained}"
    tables = with_controls_and_unknown_variances(world.tables(2024, setting))
    assert unexplained(world.plan(2024, setting), tables, tmp_path) == ([], [])
