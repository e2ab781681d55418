"""What a reader with a linear program can learn from the published files, under each rule."""

import re
import shutil

import numpy as np
import pandas as pd
import pytest

from sae_platform.errors import RunError
from sae_platform.orchestration import building, exhibits, publishing
from sae_platform.releases.report import Exhibits
from sae_platform_tests.programs.crops import reader
from sae_platform_tests.programs.crops.reader import HARVESTED, MEASURES, PLANTED, PRODUCTION
from sae_platform_tests.programs.crops.test_program import project
from sae_platform_tests.world import World

OLD = "crops.disclosure.rule=subtraction"


@pytest.fixture(autouse=True)
def _without_pictures(monkeypatch):
    """They take most of the time, and draw on the release alone."""
    monkeypatch.setattr(exhibits, "gather", lambda plan: Exhibits())


class Office:
    """A project that publishes under one rule, and keeps each release's true figures."""

    def __init__(self, root, *overrides):
        self.world = World(root, "crops")
        self.overrides = overrides
        self.truth = {}

    def publish(self, year, *overrides):
        """Returns the reason for a refusal, or the empty string."""
        plan = self.world.plan(year, *self.overrides, *overrides)
        for step in plan.steps:
            assert not building.failures(building.advance(plan, step))
        try:
            release = publishing.publish(plan)
        except RunError as error:
            return str(error)
        self.notes = release.manifest.notes
        for row in plan.store.table("unprotected_estimates").frame().itertuples():
            self.truth[f"{year}/{release.name}", row.geoid, row.measure] = row.estimate
        return ""

    @property
    def rows(self):
        return reader.published(self.world.root)

    def narrowed(self):
        return reader.narrowed(self.rows, self.truth, rest=0 if OLD in self.overrides else 0.2)


@pytest.fixture
def offices(shared, tmp_path):
    """One of the shared cases, under the old rule and under the default."""

    def make(case):
        for name in ("old", "new"):
            shutil.copytree(
                shared / "cases/disclosure" / case, tmp_path / name, copy_function=shutil.copyfile
            )
        return Office(tmp_path / "old", OLD), Office(tmp_path / "new")

    return make


def take_second(office):
    for path in (office.world.root / "second").iterdir():
        shutil.copyfile(path, office.world.data / path.name)


def ranges(office, geoid, measure):
    found = [each for each in office.narrowed() if (each.geoid, each.measure) == (geoid, measure)]
    return {each.by: (each.low, each.high) for each in found}


def test_a_tiny_county_is_no_cover(offices):
    old, new = offices("tiny-county-as-cover")
    assert not old.publish(2022) and not new.publish(2022)
    assert ranges(old, "27001", PLANTED) == {"small cover": (39_900, 40_100)}
    assert not new.narrowed()
    # Once weighted, one farm is two thirds of the whole state.
    assert new.rows.estimate.isna().all()


def test_an_error_does_not_carry_a_report(offices):
    old, new = offices("error-carries-report")
    assert not old.publish(2022) and not new.publish(2022)
    reports = pd.read_csv(old.world.data / "list_survey.csv", dtype={"geoid": str})
    assert 1737 in reader.reports_given_away(old.rows, reports)
    assert not reader.reports_given_away(new.rows, reports) and not new.narrowed()
    county = new.rows.set_index("geoid").loc["27005"]
    assert county.direct == 6800 and np.isnan(county.direct_se)


def test_production_does_not_divide_a_pool(offices):
    old, new = offices("production-divides-pool")
    for office in (old, new):
        assert not office.publish(2021)
        (office.world.data / "crop_counties.csv").unlink()
        take_second(office)
        assert not office.publish(2022)
    assert set(ranges(old, "27001", HARVESTED)) == {"last year"}
    assert not new.narrowed()
    shown = (
        new.rows.query("release == '2022/r001'").dropna(subset="estimate").groupby("measure").geoid.agg(set)
    )
    assert shown[PRODUCTION] == shown["corn_yield"] == {"27"} and len(shown[HARVESTED]) == 4
    assert any("no part has a figure of corn_production" in note for note in new.notes)


def test_a_corrected_report_is_not_given_away_by_the_first_release(offices):
    old, new = offices("corrected-revision")
    for office in (old, new):
        assert not office.publish(2022)
        take_second(office)
    assert not old.publish(2022)
    assert set(ranges(old, "27001", PLANTED)) == {"revision"}
    assert "crops.disclosure.pool_in_state: 27." in new.publish(2022)
    assert not new.publish(2022, "crops.disclosure.pool_in_state=27")
    assert not new.narrowed()
    assert set(new.rows.query("release == '2022/r002'").dropna(subset="estimate").geoid) == {
        "27",
        "27-combined",
    }


# The measures that each state's survey asks for.
QUESTIONS = [MEASURES, (PLANTED,), (HARVESTED,), (PLANTED, HARVESTED)]
STATES = ["17", "18", "19", "20", "21", "27", "29", "31"]


def draw(random):
    """Simulated farms in counties of very unequal size, with the frame that they were sampled from."""
    counties, farms, frame = [], [], []
    for place, state in enumerate(STATES):
        districts = random.integers(1, 4)
        for number in range(random.integers(7, 13)):
            geoid = f"{state}{2 * number + 1:03d}"
            size = random.lognormal(7, 1.5)
            harvested = 12 * size * random.uniform(0.7, 0.95)
            figures = [12 * size, harvested, harvested * random.uniform(60, 200)]
            counties.append([geoid, 10 * (1 + number % districts), *np.round(figures)])
            for stratum, sampled in enumerate(
                random.choice([0, 1, 2, 3, 5], 2, p=[0.15, 0.25, 0.2, 0.2, 0.2])
            ):
                frame.append([geoid, stratum, max(sampled, 1) + random.integers(0, 4)])
                for planted in size * random.lognormal(0, 0.5, sampled):
                    cut = planted * random.uniform(0.8, 1)
                    report = zip(MEASURES, [planted, cut, cut * random.uniform(60, 200)], strict=True)
                    asked = {name: round(value, 2) for name, value in report if name in QUESTIONS[place % 4]}
                    farms.append({"geoid": geoid, "stratum": stratum, **asked})
    return (
        pd.DataFrame(counties, columns=["geoid", "district", *MEASURES]),
        pd.DataFrame(farms),
        pd.DataFrame(frame, columns=["geoid", "stratum", "operations"]),
    )


def revise_as_told(office):
    """Follow each refusal's first remedy, and for a state that is refused again, its second."""
    chosen = {"also_suppress": set(), "pool_in_state": set()}
    while refusal := office.publish(
        2022, *(f"crops.disclosure.{name}={','.join(codes)}" for name, codes in chosen.items() if codes)
    ):
        remedies = [
            (name, set(codes.split(","))) for name, codes in re.findall(r"(\w+): (\d[\d,]+)", refusal)
        ]
        untried = [(name, codes) for name, codes in remedies if not codes <= chosen.get(name, codes)]
        assert untried, refusal
        for name, codes in [each for each in untried if len(min(each[1])) > 2] or untried:
            chosen[name] |= codes


def two_years_and_a_revision(root, seed, *overrides):
    """2021 from administrative figures, and 2022 from a survey in which some reports are then corrected."""
    random = np.random.default_rng(seed)
    counties, farms, frame = draw(random)
    project(root, ",".join(STATES))
    office = Office(root, "simulated=true", *overrides)
    data = office.world.data
    totals = counties.groupby(counties.geoid.str[:2].rename("state"))[list(MEASURES)].sum()
    years = [totals.round(-3).assign(year=2021), (1.1 * totals).round(-3).assign(year=2022)]
    pd.concat(years).to_csv(data / "crop_totals.csv")
    counties.to_csv(data / "crop_counties.csv", index=False)
    assert not office.publish(2021)

    (data / "crop_counties.csv").unlink()
    frame.to_csv(data / "list_frame.csv", index=False)
    farms.to_csv(data / "list_survey.csv", index=False)
    assert not office.publish(2022)
    reports = [farms.copy()]
    for _, own in farms.groupby(farms.geoid.str[:2]):
        farms.loc[random.choice(own.index), list(MEASURES)] *= random.choice([0.1, 1.1, 10])
    farms.to_csv(data / "list_survey.csv", index=False)
    revise_as_told(office)
    return office, pd.concat([*reports, farms]).drop_duplicates()


@pytest.mark.study
@pytest.mark.parametrize("seed", [0, 1])
def test_no_hidden_cell_of_random_states_is_narrowed(tmp_path, seed):
    office, reports = two_years_and_a_revision(tmp_path, seed)
    assert not office.narrowed()
    assert not reader.reports_given_away(office.rows, reports)
    # To hide everything would pass too.
    counties = office.rows.query("level == 'county' and measure in @MEASURES")
    for release in ("2022/r001", "2022/r002"):
        rows = counties[counties.release == release]
        assert rows.estimate.count() > 30 and rows.combined_in.count() > 30


@pytest.mark.study
def test_the_reader_breaks_the_old_rule_in_each_way(tmp_path):
    office, reports = two_years_and_a_revision(tmp_path, 0, OLD)
    assert {each.by for each in office.narrowed()} >= {"small cover", "revision", "last year"}
    assert reader.reports_given_away(office.rows, reports)
