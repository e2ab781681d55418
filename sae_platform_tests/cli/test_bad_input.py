"""Bad input ends with status 2 and a message that names the cause, and changes nothing that is stored."""

import re

import pytest

from sae_platform_tests import world as made

ACS = "2021/ACSDT1Y2021.B17001-Data.csv"


def duplicate_a_county(world):
    lines = (world.data / ACS).read_bytes().splitlines(keepends=True)
    (world.data / ACS).write_bytes(b"".join([*lines, lines[3]]))


def negative_margin(world):
    table = made.survey(2021)
    world.put_survey(2021, table | {"37001": table["37001"] | {5: (10, -3)}})


def collinear(world):
    rows = [[geoid, 2 * made.county(geoid)[1]] for geoid in made.counties_of(2021)]
    (world.data / "predictors.csv").write_text(made.as_csv([["geoid", "doubled"], *rows]))
    world.configure('poverty.own_predictors = ["doubled"]')


def too_few_to_fit(world):
    world.put_survey(2021, {geoid: cells for geoid, cells in made.survey(2021).items() if geoid < "50009"})
    world.configure("geography.fit_on = 'chosen'")
    (world.root / "sae.toml").write_text((world.root / "sae.toml").read_text().replace("CT,NC,VT", "VT"))


def cut_short(world):
    (world.data / ACS).write_bytes((world.data / ACS).read_bytes()[:-100])


CASES = [
    (lambda w: (w.data / "cntysnap.csv").unlink(), "input snap for 2021 is missing.*sae fetch"),
    (lambda w: w.edit(ACS, "B17001_006E", "other"), "B17001-Data.csv.*B17001_006E"),
    (duplicate_a_county, r"B17001-Data.csv, row \d+, column GEO_ID.*duplicate.*09003"),
    (negative_margin, r"row \d+, column B17001_005M: '-3'"),
    (collinear, "collinear.*doubled|doubled.*(collinear|combination)"),
    (
        lambda w: w.put_survey(2021, dict(list(made.survey(2021).items())[:4])),
        "too few counties: it lacks 38",
    ),
    (too_few_to_fit, "[Tt]oo few areas|at least"),
    (lambda w: w.configure("poverty.acs_perod = 5"), "poverty.acs_perod is not a setting.*'acs_period'"),
    (lambda w: w.configure("poverty.acs_period = 3"), "poverty.acs_period cannot be 3"),
    (lambda w: w.configure('poverty.predictors = ["snaps"]'), "Did you mean 'snap'"),
    (lambda w: w.configure("[poverty"), "sae.toml is not valid TOML"),
    (
        lambda w: (w.data / ACS).write_text("<!DOCTYPE html><html>Not found</html>"),
        "B17001-Data.csv.*web page",
    ),
    (cut_short, r"B17001-Data.csv, row \d+"),
    (lambda w: w.edit(ACS, "Total:!!5 years", "Total:!!Vacant"), "is not table B17001"),
    (lambda w: w.edit("cntysnap.csv", "July 2021", "July 2019"), "cntysnap.csv has no column for 2021"),
    (lambda w: w.configure("geography.puerto_rico = true"), "no total for state 72"),
    (
        lambda w: (w.data / "county_snap.csv").write_text(made.snap_file()),
        "cntysnap.csv, county_snap.csv.*poverty.inputs.snap",
    ),
]


@pytest.mark.parametrize(("spoil", "message"), CASES, ids=[message for _, message in CASES])
def test_bad_input_is_named_and_changes_nothing(published, spoil, message):
    before = published.stored()
    spoil(published)
    result = published.run()
    assert result.status == 2
    assert re.search(message, result.err), result.err
    assert published.stored() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run povrty --year 2021", "Did you mean 'poverty'"),
        ("run poverty --year 1999", "outside the project's years"),
        ("run poverty --year 2021 --set acs_period", "name=value"),
        ("run poverty --year 2021 --set execution.executor=celery", "does not reach"),
        ("backfill poverty --years 2023-2021", "in order"),
        ("diff poverty --year 2021", "has no release"),
        ("approve poverty --year 2021", "is waiting"),
        ("sql nonsense", "query failed"),
    ],
)
def test_bad_usage(world, arguments, message):
    result = world.sae(*arguments.split())
    assert result.status == 2 and message in result.err
