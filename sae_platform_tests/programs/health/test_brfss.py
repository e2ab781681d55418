"""The CDC's sample of selected counties: its codes, the counties' errors, and the real file of Texas."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import health as accuracy
from sae_platform.errors import InputError
from sae_platform.geography import Hierarchy
from sae_platform.programs.health.selected_counties import common_factor, estimate_all
from sae_platform.programs.health.settings import HealthSettings
from sae_platform.sources.agencies import brfss
from sae_platform.sources.decoder import Location
from sae_platform_tests.arithmetic import explain_all
from sae_platform_tests.world import World, sae

SETTINGS = HealthSettings(source="brfss", outcome="diabetes")
PERSONS = """_STATE,_CNTY,_STSTR,_PSU,_CNTYWT,AGE,SEX,GENHLTH,HLTHPLN1,DIABETE3,SMOKE100,SMOKDAY2
1,3,11,1,10.5,18,1,1,1,1,1,1
1,3,11,2,10.5,99,2,3,2,2,1,2
1,3,11,3,10.5,40,1,4,7,3,1,3
1,3,11,4,10.5,77,2,5,9,4,2,
1,3,11,5,10.5,40,1,7,,7,1,9
1,3,11,6,10.5,40,1,9,1,9,7,1
1,3,11,7,10.5,7,1,1,1,1,2,
1,3,11,8,10.5,9,1,1,1,1,2,
"""


def read(folder, outcome, text=PERSONS):
    (folder / "CNTY11.csv").write_text(text)
    return brfss.read(Location(folder / "CNTY11.csv", "CNTY11.csv"), outcome)


@pytest.mark.parametrize(
    ("outcome", "answers"),
    [
        ("diabetes", {"1": 1, "2": 0, "3": 0, "4": 0}),
        ("fair_or_poor_health", {"1": 0, "2": 0, "3": 1, "4": 1}),
        ("no_health_plan", {"1": 0, "2": 1, "6": 0}),
        ("smoking", {"1": 1, "2": 1, "3": 0, "4": 0}),
    ],
)
def test_seven_and_nine_are_not_answers_or_ages(tmp_path, outcome, answers):
    extract = read(tmp_path, outcome)
    assert extract.frame.set_index("psu").outcome.to_dict() == answers
    assert set(extract.frame.geoid) == {"01003"}
    assert f"{8 - len(answers)} of 8 persons are left out" in extract.notes[-1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("18,1,1,1,1,", "18,1,1,1,0,", "row 2, column DIABETE3.*not one of the CDC's codes"),
        ("10.5,18", "10.5,12", "row 2, column AGE.*not one of the CDC's codes"),
        ("10.5,18", ",18", "needs a county weight"),
        ("11,2,", "11,1,", "is a duplicate"),
        ("_CNTYWT", "_LLCPWT", "has no column _CNTYWT"),
    ],
)
def test_a_file_that_is_not_as_the_cdc_codes_it_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, "diabetes", PERSONS.replace(old, new))


def test_a_follow_up_question_that_nobody_answered_is_refused(tmp_path):
    header, *rows = PERSONS.splitlines()
    text = "\n".join([header, *(row.rpartition(",")[0] + "," for row in rows)])
    with pytest.raises(InputError, match=r"column SMOKDAY2.*nobody who was asked has one"):
        read(tmp_path, "smoking", text)


def drawn_state(random, counties=24, sampled=12):
    """The true rates, the synthetic ones, which are a fifth too low, and the survey's."""
    areas = pd.Index([f"48{2 * number + 1:03d}" for number in range(counties)])
    synthetic = pd.Series(np.linspace(0.15, 0.25, counties)[random.permutation(counties)], areas)
    truth = 1.25 * synthetic + random.normal(0, 0.04, counties)
    size = pd.Series(np.where(np.arange(counties) < sampled, 200.0, np.nan), areas)
    rate = truth + random.normal(0, np.sqrt(truth * (1 - truth) / 200))
    direct = pd.DataFrame({"rate": rate.where(size > 0), "records": size, "effective_size": size})
    direct = direct.assign(variance=rate * (1 - rate) / (size - 1), is_one_cluster=False, population=1000.0)
    return truth, synthetic, direct


def estimated(synthetic, direct):
    return estimate_all(synthetic, direct, SETTINGS, Hierarchy.of_states(direct.index, has_nation=False))


def test_the_counties_errors_are_cautious_but_not_wild():
    random = np.random.default_rng(1)
    parts = []
    for _ in range(60):
        truth, synthetic, direct = drawn_state(random)
        rows = estimated(synthetic, direct).loc[truth.index]
        parts.append(rows.assign(square=(rows.estimate - truth) ** 2))
    means = pd.concat(parts).groupby("method")[["mse", "square"]].mean()
    assert list(means.index) == ["composite", "ratio_adjusted"]
    # With a dozen counties, the adjusted likelihood overstates the spread between them.
    assert (means.mse / means.square).between(1, 2).all(), means


def test_a_states_error_lets_its_unsampled_counties_err_together():
    _, synthetic, direct = drawn_state(np.random.default_rng(2))
    direct["population"] = np.arange(1.0, 25)
    rows = estimated(synthetic, direct)
    counties = rows.loc[direct.index]
    from_factor = ((1 - counties.direct_weight) * synthetic).to_numpy() * common_factor(synthetic, direct)[
        1
    ] ** 0.5
    own = np.sqrt(counties.mse.to_numpy() - from_factor**2)
    correlation = np.eye(24)
    correlation[12:, 12:] = 1
    covariance = np.outer(from_factor, from_factor) + np.outer(own, own) * correlation
    shares = np.arange(1, 25) / 300
    assert rows.estimate["48"] == pytest.approx(shares @ counties.estimate)
    assert rows.mse["48"] == pytest.approx(shares @ covariance @ shares)
    assert (counties.mse[12:] > from_factor[12:] ** 2).all()


def test_the_common_factor_varies_as_its_variance_says():
    random = np.random.default_rng(3)
    factors, variances = np.transpose([common_factor(*drawn_state(random)[1:]) for _ in range(150)])
    assert factors.mean() == pytest.approx(1.25, abs=0.02)
    assert 0.9 < variances.mean() / factors.var() < 1.7


def test_too_few_counties_are_refused():
    with pytest.raises(InputError, match="a sample in 4 modelled counties"):
        estimated(*drawn_state(np.random.default_rng(4), sampled=4)[1:])


@pytest.fixture
def texas(shared, tmp_path):
    data = tmp_path / "data"
    data.mkdir()
    for name in ("surveys/brfss_smart_2011_texas_persons.csv", "data/pep_age/cc-est2019-agesex-48.csv.gz"):
        (data / (shared / name).name).symlink_to(shared / name)
    assert sae("init", tmp_path / "diabetes", "--data", data).status == 0
    return World(tmp_path / "diabetes", "health")


CHOSEN = ("geography.states=TX", "health.source=brfss", "health.outcome=diabetes")


def test_texas_publishes_every_county_and_no_direct_rate_for_the_state(texas, shared):
    result = texas.run(2011, *CHOSEN)
    assert result.status == 0, result.err
    assert "9 of the 254 counties, which have 39% of them" in result.err
    rows = texas.plan(2011).shelf.current().estimates().query("measure == 'diabetes_rate'").set_index("geoid")
    assert rows.method.value_counts().to_dict() == {"ratio_adjusted": 245, "composite": 9, "sum": 1}
    assert rows.se.notna().all() and np.isnan(rows.direct["48"])

    persons = pd.read_csv(shared / "surveys/brfss_smart_2011_texas_persons.csv")
    harris = persons.query("cnty == 201 and age >= 18 and diabete3 < 7")
    has_it = harris.diabete3 == 1
    shares = harris.cntywt / harris.cntywt.sum()
    assert rows.direct["48201"] == pytest.approx(shares @ has_it)
    assert rows.direct_se["48201"] == pytest.approx(
        np.linalg.norm(shares * (has_it - shares @ has_it)), rel=0.2
    )
    assert rows.universe["48201"] == pytest.approx(harris.cntywt.sum(), rel=0.05)
    documents = explain_all(texas.root, "health", 2011, areas=["48", "48201", "48001"])
    assert not any(document["withheld"] for document in documents.values())


def test_what_the_sample_cannot_speak_for_is_refused(texas, tmp_path):
    assert "Set geography.states to those that it has: 48" in texas.run(2011, *CHOSEN[1:]).err
    assert "needs one of the outcomes diabetes" in texas.run(2011, *CHOSEN[:2]).err
    assert "The input brfss for 2012 is missing" in texas.run(2012, *CHOSEN).err
    assert "BRFSS SMART" in sae("inspect", tmp_path / "data/brfss_smart_2011_texas_persons.csv").out
    (tmp_path / "data/cc-est2019-agesex-48.csv.gz").unlink()
    assert "needs the adults of every county of state 48" in texas.run(2011, *CHOSEN).err


@pytest.mark.study
@pytest.mark.usefixtures("shared")
def test_the_counties_beat_their_baselines_on_the_real_files():
    for score in accuracy.scores():
        assert score.error < 0.9 * score.baseline_error
        assert score.coverage is None or 0.87 < score.coverage < 0.96
