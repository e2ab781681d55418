"""The nonresponse program on simulated districts."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.accuracy import nonresponse as accuracy
from benchmarks.projects import simulate
from sae_platform.errors import InputError
from sae_platform.programs.nonresponse import PROGRAM
from sae_platform.simulation import draw_nation
from sae_platform.simulation.districts import TABLE_1, draw_district
from sae_platform_tests.world import World

YEAR, ROSTER = 2024, "nonresponse/simulated_roster_2024.parquet"
NO_STUDY = "nonresponse.study.samples=0"
IN_FULL = "nonresponse.disclosure.enabled=false"


def make(root):
    simulate(root, draw_nation(20), PROGRAM)
    world = World(root, "nonresponse")
    return world, pd.read_parquet(world.data / ROSTER)


@pytest.fixture(scope="module")
def usual(tmp_path_factory):
    world, roster = make(tmp_path_factory.mktemp("nonresponse"))
    return world, world.tables(YEAR, IN_FULL), roster


@pytest.fixture
def run(tmp_path):
    """Builds the first district, after a change to its roster."""
    world, roster = make(tmp_path)

    def build(change, *overrides):
        change(roster[roster.district == 1].copy()).to_parquet(world.data / ROSTER)
        return world.tables(YEAR, NO_STUDY, IN_FULL, *overrides)

    return build


def test_observed_households_stay_and_the_others_copy_a_donor_of_their_type(usual):
    _, tables, roster = usual
    made = tables["imputed_roster"].set_index("row").sort_index()
    given = roster.set_index(made.index)
    kind = (given["size"] + "_" + given.race + "_" + given.tenure).mask(given.vacant.fillna(False), "vacant")
    known = given.responded | given.followup
    assert (made["type"][known] == kind[known]).all() and (made.donor_row.isna() == known).all()
    donors = made.donor_row[~known].astype(int)
    assert (kind[donors].to_numpy() == made["type"][~known]).all()
    assert (given.district[donors].to_numpy() == given.district[~known]).all()
    assert (given.block[donors].to_numpy() == given.block[~known]).mean() > 0.5


def test_the_release_is_the_completed_roster_counted(usual):
    _, tables, roster = usual
    units = roster.assign(type=tables["imputed_roster"].sort_values("row")["type"].to_numpy())
    area = "d" + units.district.astype(str) + "-a" + units.area.astype(str)
    published = tables["release"].query("estimate > 0").set_index(["level", "geoid", "measure"]).estimate
    for level, codes in {
        "county": units.geoid,
        "area": area,
        "block": area + "-b" + units.block.astype(str),
    }.items():
        assert published[level].to_dict() == units.groupby([codes, "type"]).size().to_dict()
    assert not {"row", "unit", "donor_row"} & set(tables["release"])
    errors = tables["release"].query("level != 'county'").rmwmse
    assert errors.notna().mean() > 0.8 and errors.min() > 0


def test_a_seed_fixes_the_roster_and_districts_do_not_affect_each_other(usual, run):
    first = usual[1]["imputed_roster"].query("district == '1'")
    pd.testing.assert_frame_equal(run(lambda roster: roster)["imputed_roster"], first)
    assert not run(lambda roster: roster, "nonresponse.seed=2")["imputed_roster"]["type"].equals(
        first["type"]
    )


def test_the_order_of_the_rows_changes_no_count(usual, run):
    shuffled = run(lambda roster: roster.sample(frac=1, random_state=0))["benchmarked_counts"]
    pd.testing.assert_frame_equal(shuffled, usual[1]["benchmarked_counts"].query("district == '1'"))


def test_the_ratio_method_gives_every_block_the_follow_ups_shares(run):
    tables = run(lambda roster: roster, "nonresponse.method=ratio")
    fitted = (
        tables["model_counts"].query("type != 'vacant'").pivot(index="block", columns="type", values="fitted")
    )
    expected = (
        tables["raw_roster"].query("not responded and type != 'vacant'")["type"].value_counts(normalize=True)
    )
    shares = fitted.div(fitted.sum(axis=1), axis=0).dropna()
    np.testing.assert_allclose(
        shares, np.tile(expected.reindex(shares.columns, fill_value=0), (len(shares), 1))
    )


def test_types_and_expressions_are_settings(run):
    own = ["types=tenure: owner|renter, size: small|medium|large", "x1=size*tenure", "x2=tenure", "x3=size"]
    tables = run(lambda roster: roster, *(f"nonresponse.{setting}" for setting in own))
    assert tables["release"].measure.nunique() == 7 and "renter_small" in set(tables["release"].measure)


def test_block_sampling_is_recognised(usual, run):
    complete = pd.read_parquet(usual[0].data / "nonresponse/simulated_complete_roster_2024.parquet").query(
        "district == 1"
    )
    tables = run(lambda _: complete.assign(followup=complete.block % 3 == 0))
    assert tables["model_diagnostics"].design.tolist() == ["block"]
    blocks = tables["release"].query("level == 'block'")
    assert (blocks.method[blocks.name.str[6:].astype(int) % 3 == 0] == "observed").all()


def test_thin_data_fits_with_flags(run):
    def thin(roster):
        roster.loc[roster.area == 2, "followup"] = False
        roster.loc[roster.block == 7, ["responded", "followup"]] = False
        return roster.assign(
            race=roster.race.mask((roster["size"] == "large") & (roster.race == "hispanic"), "other")
        )

    tables = run(thin)
    rows = tables["release"].set_index("geoid")
    assert rows["flags"]["d1-a2"].str.contains("no_followup").all()
    assert not rows["flags"]["d1-a1"].str.contains("no_followup|no_respondents").any()
    assert (
        rows["flags"]["d1-a1-b7"].str.contains("no_respondents").all() and rows.imputed["d1-a1-b7"].sum() > 0
    )
    unseen = rows[rows.measure == "large_hispanic_owner"]
    assert not unseen.estimate.any() and unseen["flags"].str.contains("type_not_seen").all()
    assert "areas_are_sampled_alike" in tables["faults"] and "unequal_rates" in rows["flags"]["d1"].iloc[0]
    assert "large_hispanic_owner" in tables["faults"]["every_type_was_seen"][0]


def test_one_household_does_not_decide_an_area(run):
    def one_renter(roster):
        first = roster.query("area == 2 and followup and tenure == 'renter'").index[0]
        return roster.assign(followup=roster.followup & ((roster.area != 2) | (roster.index == first)))

    rows = run(one_renter)["release"].query("geoid == 'd1-a2'")
    assert rows["flags"].str.contains("no_followup").all()
    assert rows.imputed[rows.measure.str.endswith("owner")].sum() > 0.25 * rows.imputed.sum()


def test_a_sample_too_thin_to_cross_validate_is_published_without_errors(run):
    tables = run(lambda roster: roster.assign(followup=roster.followup & (roster.followup.cumsum() <= 15)))
    assert tables["release"].rmwmse.isna().all()
    assert tables["release"]["flags"].str.contains("type_not_followed_up").any()


def test_codes_keep_their_zeros_and_still_match_the_covariates(run):
    release = run(lambda roster: roster.assign(block=roster.block.map("{:04d}".format)))["release"]
    assert (
        "d1-a1-b0007" in set(release.geoid) and not release["flags"].str.contains("missing_covariate").any()
    )


def test_a_fit_that_has_not_converged_is_not_published(run):
    tables = run(lambda roster: roster, "nonresponse.max_cycles=3")
    assert "fits_converged" in tables["faults"] and "release" not in tables


@pytest.mark.parametrize(
    ("change", "setting", "message"),
    [
        (
            lambda r: r.replace({"renter": "tenant"}),
            "seed=1",
            r"row \d+, column tenure: 'tenant' is not one of",
        ),
        (lambda r: r.assign(area=np.arange(len(r)) % 2), "seed=1", "in more than one area"),
        (lambda r: r.assign(followup=False), "seed=1", "District 1 has too few"),
        (lambda r: r, "x3=race * block", "'race \\* block' is inestimable"),
        (lambda r: r.assign(district="A"), "seed=1", "No district and block"),
        (
            lambda r: r.assign(race=r.race + " at " + r.index.astype(str)),
            "seed=1",
            "race: the value is not one",
        ),
        (lambda r: r.assign(district=None), "seed=1", r"row \d+, column district: .*is missing"),
        (lambda r: r.drop(columns="area"), "seed=1", "area"),
        (lambda r: r.assign(area=r.area.mask(r.block == 7)), "seed=1", r"row \d+, column area: .*is missing"),
        (lambda r: r.assign(district="NA"), "seed=1", "column district: .*mark for a missing district"),
        (lambda r: r.assign(area="(unknown)"), "seed=1", "column area: .*mark for a missing area"),
        (lambda r: r.assign(block="?"), "seed=1", "column block: .*mark for a missing block"),
        (lambda r: r.assign(geoid="01000"), "seed=1", "is not a county's code"),
        (lambda r: r, "x2=tenur", "in x2, 'tenur' is not one of"),
    ],
)
def test_refusals(run, change, setting, message):
    with pytest.raises(InputError, match=message):
        run(change, f"nonresponse.{setting}")


def test_the_simulator_is_like_the_papers_first_district():
    units, _ = draw_district(TABLE_1[0], np.random.default_rng(0))
    shares = [
        (units.race == "black").mean(),
        (units.tenure == "renter").mean(),
        units.vacant.mean(),
        units.responded.mean(),
    ]
    assert shares == pytest.approx([0.144, 0.302, 0.06, 0.726], abs=0.01)
    renting = (units.tenure == "renter")[~units.vacant].groupby(units.responded).mean()
    assert renting[False] > renting[True] + 0.1


def test_the_studys_measures_add_up(usual):
    rows = usual[1]["model_study"].query("level == 'block' and rmwsb > 0")
    np.testing.assert_allclose(rows.rmwsb**2 + rows.rmwv**2, rows.rmwmse**2)


@pytest.mark.parametrize("design", ["unit", "block"])
def test_the_model_beats_the_ratio_methods_for_tenure_and_knows_its_own_error(design):
    """A short version of benchmarks/accuracy/nonresponse.py."""
    district = accuracy.complete_district(TABLE_1[0])
    true = accuracy.true_errors(district, design, 0.3, 6)
    for level in ("block", "area"):
        assert true.loc[level, "tenure: renter"].idxmin() == "loglinear"
    ratios = (accuracy.validated_errors(district, design)[0.3] / true.loglinear)["block"].dropna()
    assert ratios.between(0.85, 1.15).all()


def test_the_model_beats_the_ratio_method_on_real_households(shared):
    errors = accuracy.real_errors(samples=4).xs(accuracy.RENTERS, level="category")
    assert (errors.loglinear < errors.ratio)[["block", "area"]].all()
