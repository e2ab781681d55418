"""An own indicator's checks, and those of the area-level model, on mistakes in a table of made-up towns."""

import numpy as np
import pandas as pd

from sae_platform_tests.programs.indicator import towns

from . import Case, Year, each_of, one_row, scaled

DELAWARE = ["10001", "10003", "10005"]


def make(root):
    root.mkdir()
    towns.make(root)


def with_controls(root):
    make(root)
    totals = towns.towns().query("year == 2024").groupby("District").true.sum()
    pd.DataFrame({"area": totals.index, "total": totals.round(), "year": 2024}).to_csv(
        root / "raw/totals.csv", index=False
    )


def with_neighbours(root):
    make(root)
    codes = towns.towns().Code.unique()
    pairs = pd.DataFrame({"geoid": codes[1:], "neighbour": codes[:-1]})
    pairs.to_csv(root / "raw/neighbours.csv", index=False)


def as_counties(root):
    """The towns take the codes of every county of Delaware and North Carolina."""
    make(root)
    codes = [*DELAWARE, *(f"37{code:03d}" for code in range(1, 200, 2))]
    edit(lambda rows: rows.iloc[: len(codes)].assign(Code=codes))(root)
    block = towns.BLOCK.replace('level = "town"', 'codes = "fips"\nlevel = "county"').replace(
        'parents = ["District", "Province"]', ""
    )
    (root / "sae.toml").write_text(block, encoding="utf-8")


def year(*settings, make=make):
    return Year("jobless", *(f"indicators.jobless.{each}" for each in settings), make=make, year=2024)


def edit(change, file="jobless.csv"):
    """A fault in the year's rows of an input."""

    def spoil(root):
        rows = pd.read_csv(root / "raw" / file, dtype={"Code": str})
        rows = rows[rows.year == 2024].reset_index(drop=True) if "year" in rows else rows
        change(rows).to_csv(root / "raw" / file, index=False)

    return spoil


def rates_times(factor):
    """Each town's jobless, and their error, times some function of the table."""
    return edit(
        lambda rows: rows.assign(
            jobless=(rows.jobless * factor(rows)).round(), jobless_se=rows.jobless_se * factor(rows)
        )
    )


def log_claims(rows):
    values = np.log(rows.claims / rows["labour force"])
    return (values - values.mean()) / values.std()


def on_the_regression(rows):
    return rows.assign(jobless=(1.5 * rows.claims).round())


def few(count):
    return edit(lambda rows: rows.iloc[:: len(rows) // count][:count])


def small_samples_overrated(rows):
    """The smallest samples are far noisier than their errors say."""
    noise = np.exp(np.random.default_rng(1).choice([-1.2, 1.2], len(rows)) * (rows.interviews < 250))
    return rows.assign(
        jobless=(rows.jobless * noise).round().clip(1, 0.9 * rows["labour force"]),
        jobless_se=rows.jobless_se * noise,
    )


BINOMIAL = year("model.folds=0")
NORMAL = year("model.kind=fay_herriot")
CONTROLLED = year("model.folds=0", "controls=file", "inputs.controls=totals.csv", make=with_controls)
SPATIAL = year("model.folds=0", "model.kind=spatial", make=with_neighbours)
COUNTIES = year("model.folds=0", make=as_counties)

OWN = [
    Case(NORMAL, "sums_agree_with_the_survey", scaled("estimate", 0.9), says="total has"),
    Case(
        BINOMIAL, "predictors_cover_the_areas", files=edit(lambda rows: rows.assign(claims=rows.claims[9:]))
    ),
    Case(BINOMIAL, "estimates_fit_their_denominators", one_row("rate", 1.1), says="T001"),
    Case(BINOMIAL, "errors_suit_the_samples", files=edit(scaled("jobless_se", 0.01)), says="other units"),
    Case(
        BINOMIAL,
        "parents_are_spelt_one_way",
        files=edit(lambda rows: rows.assign(Province=rows.Province.mask(rows.District == 11, "Sud"))),
        says="Sud",
    ),
    Case(
        CONTROLLED,
        "every_control_is_used",
        files=edit(lambda rows: pd.concat([rows, rows[:1].assign(area=99)]), "totals.csv"),
        says="99",
    ),
    Case(COUNTIES, "states_have_all_their_counties", files=edit(lambda rows: rows[1:]), says="10"),
]
SHARED = [
    Case(NORMAL, "smoothing_converged", lambda rows: rows.assign(converged=False)),
    Case(NORMAL, "variances_were_smoothed", files=few(5)),
    Case(
        NORMAL,
        "model_uses_the_sampled_areas",
        files=edit(lambda rows: rows.assign(jobless=rows.jobless.mask(rows.index < 9, 0))),
        says="9 of 144",
    ),
    Case(NORMAL, "model_converged", lambda rows: rows.assign(converged=False)),
    Case(
        BINOMIAL,
        "model_supports_its_estimates",
        files=edit(
            lambda rows: one_row("claims", 1)(rows).assign(
                jobless=rows.jobless.mask(rows.index == 1), jobless_se=rows.jobless_se.mask(rows.index == 1)
            )
        ),
        says="T001",
    ),
    Case(NORMAL, "model_variance_is_positive", files=edit(on_the_regression)),
    Case(
        NORMAL,
        "model_passes_browns_test",
        files=rates_times(lambda rows: np.exp(-0.3 * log_claims(rows) ** 2).clip(0.2)),
        says="off the regression",
    ),
    Case(
        BINOMIAL,
        "model_passes_browns_test",
        files=rates_times(lambda rows: np.exp(-0.3 * log_claims(rows) ** 2).clip(0.2)),
        says="off the regression",
    ),
    Case(
        NORMAL,
        "model_passes_browns_test",
        files=edit(small_samples_overrated),
        says="Check the survey's errors",
    ),
    Case(
        NORMAL,
        "no_outlying_areas",
        files=rates_times(lambda rows: np.where(rows.index == rows.interviews.idxmax(), 0.1, 1)),
    ),
    Case(NORMAL, "intervals_hold_held_out_areas", files=edit(small_samples_overrated), says="smallest third"),
    Case(NORMAL, "model_was_cross_validated", lambda rows: rows[:0]),
    Case(CONTROLLED, "areas_add_up", one_row("rounded", lambda counts: counts + 1)),
    Case(
        CONTROLLED,
        "model_agrees_with_controls",
        files=edit(one_row("total", lambda totals: 2 * totals), "totals.csv"),
        says="district-1 ",
    ),
    Case(
        CONTROLLED,
        "no_area_is_at_a_bound",
        files=edit(one_row("total", lambda totals: 10 * totals), "totals.csv"),
    ),
    Case(BINOMIAL, "figures_are_possible", one_row("upper", 0)),
    Case(BINOMIAL, "figures_are_possible", one_row("estimate", np.nan)),
    Case(
        SPATIAL,
        "every_area_has_a_neighbour",
        files=edit(lambda rows: rows[1:], "neighbours.csv"),
        says="T000",
    ),
]
CASES = [*OWN, *SHARED]
test_a_check_can_fail = each_of(CASES)
