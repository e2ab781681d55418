"""No household's type can be worked out from what the nonresponse program publishes."""

import json

import numpy as np
import pandas as pd
import pytest

from benchmarks.projects import simulate
from sae_platform.errors import InputError, RunError
from sae_platform.programs.nonresponse import PROGRAM, protection, revisions, suppression
from sae_platform.programs.nonresponse.settings import DisclosureSettings, NonresponseSettings
from sae_platform.project.reading import with_settings
from sae_platform.simulation import draw_nation
from sae_platform_tests.programs.nonresponse.reader import Reader
from sae_platform_tests.world import World

YEAR = 2024
SETTINGS = NonresponseSettings()


def draw_blocks(seed):
    """Blocks of any size, some all of one type, in districts and areas that counties may cut across."""
    random = np.random.default_rng(seed)
    types = random.integers(2, 7)
    common = random.dirichlet(np.full(types, random.choice([0.7, 5])))
    crossing = random.choice([0, 0, 0.3])
    typical = random.choice([4, 15, 40])
    blocks = []
    for district in range(random.integers(1, 3)):
        for area in range(random.integers(1, 4)):
            for block in range(random.integers(1, 6)):
                shares = random.dirichlet(0.02 + common * random.choice([0.5, 30]))
                counts = random.multinomial(1 + int(typical * random.lognormal(0, 0.8)), shares)
                county = f"0100{1 + 2 * (random.random() < crossing)}"
                place = {"district": f"d{district}", "area": f"d{district}-a{area}", "county": county}
                place["block"] = f"{place['area']}-b{block}"
                blocks += [place | {"measure": f"t{kind}", "estimate": n} for kind, n in enumerate(counts)]
    return pd.DataFrame(blocks)


def in_full(blocks):
    """The rows of a release without disclosure control."""
    levels = []
    for level, above in {"block": "area", "area": "district", "district": None, "county": None}.items():
        rows = blocks.assign(geoid=blocks[level], level=level, parent=blocks.get(above))
        rows["county"] = rows.county.where(rows.level == "block")
        keys = ["geoid", "level", "parent", "county", "measure"]
        levels.append(rows.groupby(keys, dropna=False, as_index=False).estimate.sum())
    rows = pd.concat(levels, ignore_index=True).astype({"estimate": float, "parent": str, "county": str})
    rows = rows.assign(**dict.fromkeys(["se", "lower", "upper", "direct", "direct_se"], np.nan))
    units = rows.groupby("geoid").estimate.transform("sum")
    return rows.assign(units=units, method="loglinear", flags="", imputed=0, rmwmse=0.1)


def published(blocks, **settings):
    return protection.protected(in_full(blocks), DisclosureSettings(**settings))


def faults(seed):
    fewest = 5 if seed % 5 == 0 else 3
    blocks = draw_blocks(seed)
    return Reader([published(blocks, min_units=fewest)]).faults(in_full(blocks), fewest)


@pytest.mark.parametrize("seed", range(30))
def test_the_reader_narrows_no_count_in_a_random_district(seed):
    assert faults(seed) == []


@pytest.mark.study
def test_nor_in_many_more():
    assert [seed for seed in range(30, 230) if faults(seed)] == []


def test_the_reader_breaks_a_full_table_and_one_that_only_lacks_its_small_counts():
    rows = in_full(draw_blocks(2))
    small = rows[rows.estimate < 3]
    assert len(Reader([rows]).faults(small.head(10), 3)) >= 10
    blank = rows.assign(estimate=rows.estimate.mask(rows.estimate < 3), imputed=np.nan, rmwmse=np.nan)
    assert Reader([blank]).faults(small.head(10), 3)


@pytest.mark.parametrize(
    ("part", "stub", "seed"),
    [
        ("_cannot_fall", lambda hidden, *_: np.zeros(hidden.shape[1], dtype=bool), 0),
        ("_interchangeable", lambda hidden, *_: np.ones(hidden.shape[1], dtype=bool), 61),
        ("_with_rows_covered", lambda hidden, *_: hidden.copy(), 2),
    ],
)
def test_the_reader_finds_a_leak_if_any_part_of_the_rule_is_left_out(monkeypatch, part, stub, seed):
    monkeypatch.setattr(suppression, part, stub)
    assert faults(seed)


def corrected(blocks, block):
    """The same blocks after one household of the commonest type in a block is given another."""
    own = blocks[blocks.block == block].sort_values("estimate").index
    changed = blocks.copy()
    changed.loc[[own[-1], own[-2]], "estimate"] += [-1, 1]
    return changed


def test_two_releases_leak_together_unless_the_guard_lets_them_stand():
    refused_and_leaking = 0
    for seed in range(12):
        blocks = draw_blocks(seed)
        block = blocks.block[blocks.estimate.idxmax()]
        revised = corrected(blocks, block)
        first, second = published(blocks), published(revised)
        unchanged = set(blocks.block) - {block}
        try:
            revisions.guard(second, {"r001": first}, SETTINGS)
        except RunError:
            # A reader who knows that one block was corrected reads the household's types off the changes.
            refused_and_leaking += bool((second.estimate - first.estimate).abs().max() == 1)
            second = published(revised, also_suppress=[block[:2]])
            assert revisions.guard(second, {"r001": first}, SETTINGS) == []
        assert not (second.estimate - first.estimate).abs().max() > 0
        reader = Reader([first, second], unchanged)
        assert reader.faults(in_full(blocks), 3, 0) == reader.faults(in_full(revised), 3, 1) == []
    assert refused_and_leaking


def test_a_new_district_is_no_revision_but_a_renamed_or_moved_one_is():
    blocks = draw_blocks(131)  # two large districts in one county
    first = {"r001": published(blocks.query("district == 'd0'"))}
    assert revisions.guard(published(blocks), first, SETTINGS) == []
    renamed = blocks.query("district == 'd0'").replace("d0", "d7", regex=True)
    with pytest.raises(RunError, match="also_suppress: d7"):
        revisions.guard(published(renamed), first, SETTINGS)
    moved = blocks.assign(county=blocks.county.mask(blocks.area == "d0-a0", "01005"))
    with pytest.raises(RunError, match="also_suppress: d0"):
        revisions.guard(published(moved), first, SETTINGS)


def test_an_unknown_district_cannot_be_withheld():
    with pytest.raises(InputError, match="also_suppress has d9, which is no district"):
        published(draw_blocks(0), also_suppress=["d9"])


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    """Two small districts, published. Block 3 is all renters of one type, and no one is large and black."""
    root = tmp_path_factory.mktemp("town")
    simulate(root, draw_nation(20), PROGRAM)
    world = World(root, "nonresponse")
    path = world.data / "nonresponse/simulated_roster_2024.parquet"
    roster = pd.read_parquet(path).query("district == 1 and block <= 24")
    roster = roster.assign(district=1 + (roster.block > 12), area=(roster.block - 1) // 6)
    roster.loc[roster.block == 3, ["responded", "vacant"]] = [True, False]
    roster.loc[roster.block == 3, ["size", "race", "tenure"]] = ["small", "other", "renter"]
    roster.loc[(roster["size"] == "large") & (roster.race == "black"), "race"] = "other"
    roster.to_parquet(path)
    assert run(world).status == 0
    return world


def run(world, *settings):
    return world.run(
        YEAR, *(f"nonresponse.{each}" for each in ["study.samples=0", "method=ratio", *settings])
    )


def release(world, name="r001", file="estimates.csv"):
    return world.root / "published/nonresponse/2024" / name / file


def read(world, name="r001"):
    return pd.read_csv(release(world, name), dtype={"geoid": str, "county": str})


def test_a_real_release_gives_nothing_away_and_the_old_one_does(town):
    settings = ["study.samples=0", "method=ratio", "disclosure.enabled=false"]
    old = town.tables(YEAR, *(f"nonresponse.{each}" for each in settings))["release"]
    rows = read(town)
    shown = rows.estimate.notna()
    assert shown[rows.level == "block"].any() and (rows.estimate == old.estimate)[shown].all()
    assert set(rows["flags"][~shown]) <= {"suppressed;simulated", "suppressed"}
    reader = Reader([rows])
    assert reader.faults(old, 3) == []

    renters = [name for name in rows.measure.unique() if name.endswith("renter")]
    units = rows.units[rows.geoid == "d1-a0-b3"].iloc[0]
    assert units > 3 and Reader([old]).bounds("d1-a0-b3", renters) == (units, units)
    assert reader.bounds("d1-a0-b3", renters)[0] <= units - 3


def test_no_other_file_or_command_says_more(town):
    manifest = json.loads(release(town, file="manifest.json").read_text())
    assert 0 < manifest["figures"]["release"]["share_withheld_in_blocks"] < 1
    (unseen,) = (check for check in manifest["checks"] if check["name"] == "every_type_was_seen")
    assert unseen["faults"] and "large_black" not in json.dumps(manifest)
    report = release(town, file="report.html").read_text()
    assert "has no large" not in report and "type_not_seen" not in report
    workbook = pd.read_excel(release(town, file="estimates.xlsx"), sheet_name=None, engine="calamine")
    assert "large_black" not in workbook["notes"].to_csv()
    np.testing.assert_array_equal(workbook["estimates"].estimate, read(town).estimate)
    for area in ("d1-a0-b1", "d1-a0", "d1"):
        result = town.sae("explain", "nonresponse", "--year", YEAR, "--area", area, "--json")
        document = json.loads(result.out)
        assert document["withheld"] and not document["faults"]
        assert not document["chains"] and not document["facts"] and not document["tables"]


def test_a_release_from_before_the_setting_is_rebuilt_in_full(town):
    recorded = json.loads(release(town, file="manifest.json").read_text())["settings"]
    del recorded["nonresponse"]["disclosure"]
    project = with_settings(town.plan(YEAR).project, recorded, release(town))
    assert not project.programs["nonresponse"].disclosure.enabled


def test_a_revision_is_refused_until_its_districts_are_withheld_or_accepted(town):
    refused = run(town, "seed=2")
    assert refused.status != 0 and "also_suppress: d1,d2" in refused.err
    assert not release(town, "r002").exists()
    assert run(town, "seed=2", "disclosure.also_suppress=d1", "disclosure.accept_revised=d2").status == 0
    rows = read(town, "r002")
    assert rows.estimate[rows.geoid.str.startswith("d1")].isna().all()
    assert "The counts of d2 differ" in release(town, "r002", "manifest.json").read_text()
