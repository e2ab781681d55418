"""All that follows from a kind's entry in the registry."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from sae_platform.programs.poverty import PROGRAM
from sae_platform.programs.poverty.settings import PovertyModel
from sae_platform.project.writing import describe
from sae_platform.steps.area_level.kinds import KINDS, ModelKind
from sae_platform.steps.area_level.normal_fits import relative
from sae_platform.steps.area_level.settings import ModelSettings
from sae_platform_tests.steps.area_level import halfway


def test_one_entry_is_enough_to_publish_with_a_new_kind(world):
    world.configure("[poverty.model]", 'kind = "halfway"', 'scale = "identity"', "cluster_size = 0")
    command = [
        sys.executable,
        "-m",
        halfway.__name__,
        "run",
        "poverty",
        "--year=2021",
        "--project",
        world.root,
    ]
    result = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr

    release = world.root / "published/poverty/2021/r001"
    rows = pd.read_csv(release / "estimates.csv", dtype={"geoid": str}).query("measure == 'poor_children'")
    rows = rows.set_index("geoid")
    counties = rows.query("level == 'county'")
    assert set(counties.method) == {"halfway"}
    assert halfway.MEANING in (release / "report.html").read_text(encoding="utf-8")

    def table(name):
        return pd.read_parquet(world.root / f"warehouse/poverty/{name}/2021.parquet").set_index("geoid")

    areas = table("direct_areas")
    modelled = areas.universe * (areas.rate + table("model_estimates").synthetic) / 2
    np.testing.assert_allclose(table("model_estimates").estimate, modelled)
    share_of_state = modelled / modelled.groupby(areas.parent).transform("sum")
    np.testing.assert_allclose(counties.estimate, share_of_state * areas.parent.map(rows.estimate), atol=1)


def test_the_settings_and_the_graph_follow_from_an_entry(monkeypatch):
    def tables(kind):
        return {step.name for step in PROGRAM.steps(PROGRAM.settings(model={"kind": kind}))}

    with pytest.raises(ValidationError, match="Input should be 'fay_herriot', 'spatial' or 'robust'"):
        PovertyModel(kind="nearby")
    entry = ModelKind("nearby", "", relative(halfway.halfway), needs_neighbours=True, methods=("reml", "em"))
    monkeypatch.setitem(KINDS, "nearby", entry)
    assert describe(PovertyModel.model_fields["kind"]).endswith("fay_herriot, spatial, robust, nearby.")
    assert tables("nearby") - tables("robust") == {"direct_neighbours"}
    assert ModelSettings(kind="nearby", method="em").chosen_kind is entry


@pytest.mark.parametrize(
    ("settings", "refusal"),
    [
        ({"kind": "robust", "method": "ml"}, "the kind robust does not take the method ml"),
        ({"kind": "spatial", "mse": "bootstrap"}, "the kind spatial has no bootstrap"),
        ({"kind": "binomial", "scale": "log"}, "the kind binomial has no log scale"),
        ({"kind": ["binomial"]}, "Input should be 'fay_herriot', 'spatial', 'rao_yu'"),
    ],
)
def test_a_kind_refuses_what_it_does_not_allow(settings, refusal):
    with pytest.raises(ValidationError, match=refusal):
        ModelSettings(**settings)
