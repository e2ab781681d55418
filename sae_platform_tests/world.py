"""A small project of made-up figures on real county codes, written in any of the agencies' layouts."""

import csv
import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from sae_platform.cli import main
from sae_platform.files import file_hash
from sae_platform.orchestration import building
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import load_project, programs_of
from sae_platform.releases import flag_notes

YEARS = (2021, 2022, 2023)
AGES = ["5 years", "6 to 11 years", "12 to 14 years", "15 years", "16 and 17 years"]
POOR = [5, 6, 7, 8, 9, 19, 20, 21, 22, 23]
LINES = [*POOR, *(line + 29 for line in POOR)]
LABELS = dict(zip(LINES, AGES * 4, strict=True))
OLD_CONNECTICUT = [f"09{code:03d}" for code in range(1, 16, 2)]
NEW_CONNECTICUT = [f"09{code}" for code in range(110, 200, 10)]
STEADY = [f"37{code:03d}" for code in range(1, 120, 2)] + [f"50{code:03d}" for code in range(1, 28, 2)]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def sae(*arguments):
    """Run a command in this process."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with redirect_stdout(out), redirect_stderr(err):
        try:
            main([str(argument) for argument in arguments])
        except SystemExit as end:
            status = end.code
    return Result(status, out.getvalue(), err.getvalue())


def as_csv(rows, delimiter=",", end="\n"):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=end).writerows(rows)
    return text.getvalue()


def counties_of(year):
    return sorted(STEADY + (NEW_CONNECTICUT if year >= 2022 else OLD_CONNECTICUT))


def county(geoid):
    """Its population, children and poverty rate. Connecticut has about as many under either set of codes."""
    random = np.random.default_rng(int(geoid))
    size = 3.2e6 / (9 if geoid in NEW_CONNECTICUT else 8) if geoid[:2] == "09" else random.lognormal(11, 0.8)
    return round(size), round(size * random.uniform(0.14, 0.19)), random.uniform(0.1, 0.35)


def cells_of(geoid, year, margin=6):
    """Each line's estimate and margin."""
    _, children, rate = county(geoid)
    random = np.random.default_rng([int(geoid), year])
    rate *= random.lognormal(0, 0.25)
    counts = np.r_[np.full(10, rate / 10), np.full(10, (1 - rate) / 10)] * children
    margins = margin * np.sqrt(counts) * random.lognormal(0, 0.2)
    return {n: (round(c), round(m)) for n, c, m in zip(LINES, counts, margins, strict=True)}


def survey(year):
    return {geoid: cells_of(geoid, year) for geoid in counties_of(year)}


def states_of(table):
    states = {}
    for geoid, cells in table.items():
        total = states.setdefault(geoid[:2], dict.fromkeys(LINES, (0, 0)))
        for line, (estimate, margin) in cells.items():
            total[line] = (total[line][0] + estimate, round(np.hypot(total[line][1], margin)))
    return states


def name_of(geoid):
    return f"Área {geoid}, Made-up"


def long_code(geoid, middle="00"):
    return f"{ {2: '040', 5: '050'}[len(geoid)] }{middle}00US{geoid}"


def flat(cells):
    return [value for line in LINES for value in cells[line]]


def data_census_gov(table, year):
    codes = [f"B17001_{line:03d}{kind}" for line in LINES for kind in "EM"]
    labels = [f"{kind}!!Total:!!{LABELS[line]}" for line in LINES for kind in ("Estimate", "Margin of Error")]
    rows = [[long_code(geoid), name_of(geoid), *flat(cells), ""] for geoid, cells in table.items()]
    head = [["GEO_ID", "NAME", *codes, ""], ["Geography", "Geographic Area Name", *labels, ""]]
    return f"ACSDT1Y{year}.B17001-Data.csv", as_csv(head + rows).encode("utf-8-sig")


def factfinder(table, year):
    codes = [f"HD0{kind}_VD{line:02d}" for line in LINES for kind in (1, 2)]
    labels = [f"{kind}; Male: - {LABELS[line]}" for line in LINES for kind in ("Estimate", "Margin of Error")]
    rows = [[long_code(geoid), geoid, name_of(geoid), *flat(cells)] for geoid, cells in table.items()]
    head = [["GEO.id", "GEO.id2", "GEO.display-label", *codes], ["Id", "Id2", "Geography", *labels]]
    return f"ACS_{year % 100}_1YR_B17001_with_ann.csv", as_csv(head + rows, end="\r\n").encode("latin-1")


def api(table, year):
    codes = [f"B17001_{line:03d}{kind}" for line in LINES for kind in "EM"]
    levels = ["state", "county"][: 1 + (len(next(iter(table))) == 5)]
    rows = [
        [
            *map(str, flat(cells)),
            None,
            long_code(geoid),
            name_of(geoid),
            *[geoid[:2], geoid[2:]][: len(levels)],
        ]
        for geoid, cells in table.items()
    ]
    head = [*codes, "B17001_005EA", "GEO_ID", "NAME", *levels]
    return f"acs1_{year}_B17001.json", json.dumps([head, *rows]).encode()


def summary_file(table, year):
    codes = [f"B17001_{kind}{line:03d}" for line in LINES for kind in "EM"]
    rows = [[long_code(geoid), *flat(cells)] for geoid, cells in table.items()]
    others = [["1400000US37001020100", *[7] * 40], ["1600000US3755000", *[9] * 40]]
    return f"acsdt1y{year}-b17001.dat", as_csv([["GEO_ID", *codes], *rows, *others], "|").encode()


def tidycensus(table, year):
    rows = [
        [geoid, name_of(geoid), f"B17001_{line:03d}", *cell]
        for geoid, cells in table.items()
        for line, cell in {1: (5, 5), **cells}.items()
    ]
    return f"tidy_acs1_{year}.csv", as_csv([["GEOID", "NAME", "variable", "estimate", "moe"], *rows]).encode()


def replicates_of(geoid, line, estimate):
    return np.rint(estimate * np.random.default_rng([int(geoid), line]).normal(1, 0.1, 80)).astype(int)


def replicate_table(table, year):
    head = ["TBLID", "GEOID", "NAME", "ORDER", "TITLE", "ESTIMATE", "MOE", "CME", "SE"]
    titles = [["B17001", "", "", "", text, *[""] * 84] for text in ("POVERTY STATUS", "Universe: People")]
    rows = [
        [
            *("B17001", long_code(geoid, ""), name_of(geoid), line, LABELS[line], estimate, margin),
            *(f"+/-{margin}", round(margin / 1.645), *replicates_of(geoid, line, estimate)),
        ]
        for geoid, cells in table.items()
        for line, (estimate, margin) in cells.items()
    ]
    head += [f"Var_Rep{number}" for number in range(1, 81)]
    return f"vre_acs1_{year}_B17001.csv", as_csv([head, *titles, *rows]).encode("latin-1")


LAYOUTS = [data_census_gov, factfinder, api, summary_file, tidycensus, replicate_table]


def _by_year(values, years):
    """Rows of a file that has every code, blank in the years when it was not a county."""
    rows = []
    for geoid in sorted(STEADY + OLD_CONNECTICUT + NEW_CONNECTICUT):
        figures = [[v if geoid in counties_of(y) else "" for v in values(geoid, y)] for y in years]
        rows.append([geoid[:2], geoid[2:], f"County {geoid}", *(value for year in figures for value in year)])
    return rows


def snap_file(years=YEARS):
    def recipients(geoid, year):
        population, _, rate = county(geoid)
        return [
            round(0.6 * population * rate * np.random.default_rng([year, int(geoid), 1]).lognormal(0, 0.1))
        ]

    head = ["State FIPS code", "County FIPS code", "Name", *(f"July {year}" for year in years)]
    return as_csv([["Made-up county SNAP recipients"], head, *_by_year(recipients, years)])


def universe_file(years=YEARS):
    titles = ["", "", "", *(text for year in years for text in (f"Universe for {year} Estimates", ""))]
    head = ["State FIPS code", "County FIPS code", "Name"]
    head += ["Poverty Universe, All Ages", "Poverty Universe, Age 5-17 related"] * len(years)
    return as_csv([titles, head, *_by_year(lambda geoid, year: county(geoid)[:2], years)])


def census_file():
    rows = [
        [*(round(cell[0] * (0.8 + int(geoid) % 7 / 20)) for cell in cells.values()), geoid[:2], geoid[2:]]
        for geoid, cells in survey(2000).items()
    ]
    head = [*(f"PCT049{line:03d}" for line in LINES), "state", "county"]
    return json.dumps([head, *([str(value) for value in row] for row in rows)])


@dataclass
class World:
    root: object
    program: str = "poverty"

    @classmethod
    def make(cls, root, years=YEARS):
        world = cls(root)
        world.data.mkdir(parents=True)
        world.configure()
        (world.data / "cntysnap.csv").write_text(snap_file())
        (world.data / "allpovu.csv").write_text(universe_file())
        (world.data / "sf3_PCT049.json").write_text(census_file())
        for year in years:
            world.put_survey(year)
        return world

    @property
    def data(self):
        return self.root / "raw"

    def configure(self, *lines):
        top = ["format_version = 1", "first_year = 2021", "last_year = 2024"]
        (self.root / "sae.toml").write_text("\n".join([*top, 'geography.states = "CT,NC,VT"', *lines]))

    def put_survey(self, year, table=None, layout=data_census_gov):
        """Write one file of counties and states, in place of the year's."""
        for old in (self.data / str(year)).glob("*"):
            old.unlink()
        name, content = layout({**(table or survey(year)), **states_of(survey(year))}, year)
        path = self.data / str(year) / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content)
        return path

    def put_five_years(self, year):
        table = {geoid: cells_of(geoid, year - 2, margin=3) for geoid in counties_of(year)}
        (self.data / f"ACSDT5Y{year}.B17001-Data.csv").write_bytes(data_census_gov(table, year)[1])

    def revise(self, year, geoid="37001"):
        table = survey(year)
        table[geoid][5] = (table[geoid][5][0] + 300, table[geoid][5][1])
        return self.put_survey(year, table)

    def lose_children(self):
        """Drop a third of North Carolina from the universes' counts, so that a blocking check fails."""
        frame = pd.read_csv(self.data / "allpovu.csv", header=None, dtype=str)
        frame.loc[frame[0] == "37", [4, 6, 8]] = "900"
        frame.to_csv(self.data / "allpovu.csv", header=False, index=False)

    def edit(self, name, old, new):
        text = (self.data / name).read_text(encoding="utf-8")
        assert old in text
        (self.data / name).write_text(text.replace(old, new, 1), encoding="utf-8")

    def sae(self, *arguments):
        return sae(*arguments, "--project", self.root)

    def run(self, year=2021, *overrides):
        return self.sae("run", self.program, "--year", year, *(f"--set={each}" for each in overrides))

    def plan(self, year=2021, *overrides):
        project = load_project(self.root, overrides)
        return Plan(project, programs_of(project)[self.program], year)

    def tables(self, year=2021, *overrides):
        """A year's tables, built and audited but not stored, with the failed checks under ``faults``.

        The release has each flag on its rows, even one that is published as a note.
        """
        plan = self.plan(year, *overrides)
        plan.require_inputs()
        plan.store.clear_staging()
        building.rehearse(plan)
        records = {
            name: record for step in plan.steps for name, record in building.staged(plan, step).items()
        }
        tables = {name: plan.store.staging.table(name).frame() for name in records}
        if "release" in records:
            tables["release"] = flag_notes.on_rows(tables["release"], records["release"].flag_notes)
        faults = {c.name: c.faults for record in records.values() for c in record.checks if c.failed}
        untested = {c.name: c.not_tested for r in records.values() for c in r.checks if c.not_tested}
        plan.store.clear_staging()
        return tables | {"faults": faults, "not_tested": untested}

    def counts(self, year=2021, *overrides):
        tables = self.tables(year, *overrides)
        assert "release" in tables, tables["faults"]
        return tables["release"].query("measure == 'poor_children'").set_index("geoid")

    def releases(self, year=2021):
        return sorted(path.name for path in self.root.glob(f"published/poverty/{year}/r*"))

    def stored(self):
        """The hash of every stored table and released file."""
        paths = [*self.root.glob("warehouse/poverty/*/*"), *self.root.glob("published/**/*")]
        return {str(path.relative_to(self.root)): file_hash(path) for path in paths if path.is_file()}

    def status(self, year=2021):
        return next(row for row in json.loads(self.sae("status", "--json").out) if row["year"] == year)
