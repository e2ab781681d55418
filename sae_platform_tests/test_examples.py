"""Each example runs as its README says, and shows what the README says that it shows."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from sae_platform_tests.docs import ROOT, blocks_in, follow
from sae_platform_tests.world import sae

EXAMPLES = ROOT / "examples"
# What is left behind when someone has run an example in place.
OUTPUTS = shutil.ignore_patterns(".*", "archive", "published", "warehouse*", "simulated_estimates.csv")


def run_example(name, tmp_path):
    """Run the README's commands in a copy of the example, and return that copy's folder."""
    folder = shutil.copytree(EXAMPLES / name, tmp_path / name, ignore=OUTPUTS)
    follow("".join(blocks_in(folder / "README.md", "sh")), folder)
    return folder


def published(folder, measure):
    """One measure of the example's only release, which must be marked as simulated and have no warning."""
    (release,) = folder.glob("published/*/2024/r*")
    manifest = json.loads((release / "manifest.json").read_text(encoding="utf-8"))
    assert [check["name"] for check in manifest["checks"] if check["faults"]] == []
    rows = pd.read_csv(release / "estimates.csv", index_col="geoid")
    assert rows["flags"].str.endswith("simulated").all()
    return rows[rows.measure == measure]


def flagged(rows, flag):
    return list(rows.index[rows["flags"].str.contains(flag)])


def test_every_example_has_a_test():
    names = {path.parent.name for path in EXAMPLES.glob("*/README.md")}
    assert names == {"literacy", "rent", "library", "grants"}


def test_a_proportion_with_control_totals(tmp_path):
    folder = run_example("literacy", tmp_path)

    counts = published(folder, "illiteracy_count")
    totals = pd.read_csv(folder / "raw/illiteracy_controls_2024.csv", index_col="area").total
    sums = counts[counts.level == "district"].groupby("parent").estimate.sum()
    assert sums.to_dict() == totals.add_prefix("province-").to_dict()
    provinces = counts[counts.level == "province"]
    assert set(provinces.method) == {"given"}
    assert (provinces.se == 0).all()

    rates = published(folder, "illiteracy_rate").query("level == 'district'")
    assert list(rates.index[rates.method == "synthetic"]) == ["C5", "P6"]
    assert flagged(rates, "zero_estimate") == flagged(rates, "modelled_variance") == ["C4", "P5"]
    assert (rates.lower > 0).all()

    truth = pd.read_csv(folder / "simulated_truth.csv", index_col="geoid").illiteracy_rate
    sampled = rates.dropna(subset="direct")
    assert (sampled.estimate - truth).abs().mean() < 0.6 * (sampled.direct - truth).abs().mean()


def test_a_mean_with_a_factor_and_top_coded_figures(tmp_path):
    folder = run_example("rent", tmp_path)

    means = published(folder, "rent_mean")
    bounds = ["T01", "T10"]
    assert flagged(means, "top_coded") == bounds
    assert (means.loc[bounds, ["estimate", "lower"]] == 2000).all(axis=None)
    assert (means.upper[bounds] > 2000).all()
    assert flagged(means, "includes_bound") == ["total"]
    assert set(means.method.drop([*bounds, "total"])) == {"fay_herriot"}
    totals = published(folder, "rent_total")
    np.testing.assert_allclose(totals.estimate, means.estimate * means.universe, rtol=1e-7)

    terms = pd.read_parquet(folder / "warehouse/rent/model_coefficients/2024.parquet").set_index("term")
    assert list(terms.filter(like="factor", axis=0).index) == [
        "factor(setting)rural",
        "factor(setting)suburb",
    ]
    assert terms.coefficient["factor(setting)rural"] == pytest.approx(-0.25, abs=0.005)


def test_the_script_and_the_indicator_agree(tmp_path):
    folder = run_example("library", tmp_path)

    script = pd.read_csv(folder / "simulated_estimates.csv", index_col="code")
    release = published(folder, "commute_mean").loc[script.index]
    np.testing.assert_allclose(script[["estimate", "se"]], release[["estimate", "se"]], rtol=1e-7)
    assert script.direct_weight["Z20"] == 0
    assert script.direct_weight.idxmax() == script.direct_se.idxmin()
    sampled = script.drop("Z20")
    assert (sampled.se < sampled.direct_se).all()


def test_a_teams_own_table_and_checks(tmp_path):
    folder = run_example("grants", tmp_path)

    counts = published(folder, "jobless_count").query("level == 'town'").estimate
    grants = pd.read_parquet(folder / "warehouse/jobless/grants/2024.parquet").set_index("geoid").dollars
    assert grants.sum() == 1_000_000
    assert (grants - 1_000_000 * counts / counts.sum()).abs().max() < 1

    module = folder / "team.py"
    module.write_text(module.read_text().replace("LARGEST_SHARE = 0.25", "LARGEST_SHARE = 0.1"))
    refused = sae("run", "jobless", "--year", 2024, "--project", folder)
    assert refused.status == 1 and "no_town_takes_too_much" in refused.err
