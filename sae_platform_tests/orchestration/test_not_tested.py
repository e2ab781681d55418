"""A check that had nothing to test says so. It does not pass, warn or block."""

import json

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

from sae_platform.orchestration import NothingToTest
from sae_platform.orchestration.building import Audit
from sae_platform.orchestration.dagster.instance import open_instance
from sae_platform.orchestration.publishing import JUMPS
from sae_platform.steps.rollup import unequal_sums
from sae_platform.warehouse.records import CheckResult
from sae_platform_tests.orchestration.test_assets import definitions


def result_of(*faults, reason="there is no table"):
    def find(values):
        yield from faults
        raise NothingToTest(reason)

    return Audit("table", "name", "A rule.", True, find).run({})


@pytest.mark.parametrize("reason", ["there is no table", ""])
def test_it_neither_passes_nor_fails(reason):
    result = result_of(reason=reason)
    assert not result.passed and not result.failed and result.not_tested == (reason or "no reason given")


def test_a_fault_that_was_found_first_still_counts():
    result = result_of("01001")
    assert result.failed and result.faults == ["01001"] and not result.not_tested


@pytest.mark.parametrize("passed", [True, False])
def test_an_older_record_keeps_its_meaning(passed):
    about = {"table": "t", "name": "n", "description": "d", "blocking": True, "count": 0, "faults": []}
    result = CheckResult.model_validate(about | {"passed": passed})
    assert result.failed is not passed and not result.not_tested


def figures(geoid="01001", se=1.0):
    row = {"geoid": geoid, "level": "county", "name": "A", "period": "2021", "measure": "m", "year": 2021}
    return pd.DataFrame([row | {"estimate": 5.0, "se": se}])


def test_jumps_need_common_areas_with_figures():
    def against(last_year):
        return JUMPS.run({"last_year": last_year, "this_year": figures()})

    assert against(figures()).passed
    assert "none of these areas" in against(figures("01003")).not_tested
    assert "in both years" in against(figures().assign(estimate=float("nan"))).not_tested


def test_sums_need_an_area_with_its_parts():
    with pytest.raises(NothingToTest):
        list(unequal_sums(figures("01").assign(level="state"), may_lack_parts=True))


@pytest.mark.parametrize(
    ("setting", "names"),
    [
        ("smoothing.enabled=false", {"smoothing_converged", "variances_were_smoothed"}),
        ("model.folds=0", {"intervals_hold_held_out_areas", "model_was_cross_validated"}),
        ("model.allow_imprecise=true", {"model_supports_its_estimates"}),
    ],
)
def test_a_setting_that_turns_a_subject_off_leaves_its_checks_untested(published, setting, names):
    usual = {check.name for check in published.plan().shelf.current().manifest.checks if check.passed}
    tables = published.tables(2021, f"poverty.{setting}")
    assert "release" in tables and names <= usual and names <= set(tables["not_tested"])


def test_every_reader_is_told_why(published):
    release = published.plan().shelf.current()
    checks = json.loads((release.folder / "manifest.json").read_bytes())["checks"]
    untested = {(check["table"], check["name"]): check for check in checks if check["not_tested"]}
    assert not any(check["passed"] for check in untested.values())
    assert untested["release", JUMPS.name]["not_tested"] == "there is no release for 2020"
    assert untested["raw_county_taxes", "values_meet_contract"]["not_tested"] == "the table has no rows"
    assert untested["direct_controls", "states_add_up_to_the_nation"]["blocking"]
    assert all(check.faults for check in release.manifest.warnings)

    report = (release.folder / "report.html").read_text(encoding="utf-8")
    passed = sum(check["passed"] for check in checks)
    assert f"{passed} of {len(checks)} checks passed, and {len(untested)} had nothing to test" in report
    assert "no_unexplained_jumps of release was not tested: there is no release for 2020." in report
    notes = CalamineWorkbook.from_path(release.folder / "estimates.xlsx").get_sheet_by_index(1).to_python()
    assert ["Not tested no_unexplained_jumps", "In release: there is no release for 2020."] in notes
    (line,) = (line for line in published.run().out.splitlines() if "ot tested" in line)
    assert line == (
        f"  Not tested: no_unexplained_jumps (there is no release for 2020), and {len(untested) - 1} more "
        "in the report"
    )


def test_dagster_has_no_result_for_it_and_goes_on(published):
    with open_instance(published.plan().project) as instance:
        job = definitions(published).resolve_job_def("poverty")
        result = job.execute_in_process(partition_key="2021", instance=instance)
    evaluated = {each.check_name for each in result.get_asset_check_evaluations()}
    assert "published_counts_add_up" in evaluated
    assert not evaluated & {JUMPS.name, "states_add_up_to_the_nation"}
    (release,) = result.asset_materializations_for_node("poverty__release")
    assert "there is no release for 2020" in release.metadata["not tested"].value
