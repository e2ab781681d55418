"""The calibration's errors, and the paper's figures 1 to 4. Each is empty under the other method."""

import pandas as pd

from sae_platform.geography import STATES, state_code, state_of
from sae_platform.orchestration import picture
from sae_platform.releases.pictures import Picture, scatter, series
from sae_platform.warehouse import Table

from .raw import OCCUPANCY, SIZE
from .settings import HousingSettings


def _reductions_picture(model_reductions: Table, measure: str, number: int) -> Picture:
    rows = model_reductions.frame()
    rows = rows[(rows.measure == measure) & (rows.county == "median")]
    paper = rows.pivot(index="area", columns="model", values="paper_reduction").add_suffix(", paper")
    real = rows.pivot(index="area", columns="model", values="mse_reduction").add_suffix(", real")
    percents = 100 * paper.join(real)
    if not rows.empty:
        percents = percents.sort_values("national, paper")
    return series(
        f"Figure {number}. Variance reduction in {measure}",
        "For each state's county of median variance, under each model. The paper's figure leaves out "
        "the error of the fit; the real one counts it.",
        percents.rename(index=lambda code: STATES[code].postal).rename_axis(index="State", columns=None),
        "Reduction, %",
    )


def _changes_picture(
    model_changes: Table, direct_changes: Table, settings: HousingSettings, measure: str, number: int
) -> Picture:
    """It shows the example state, or the state with the most sampled counties if that one has none."""
    rows = model_changes.frame().dropna(subset="direct")
    samples = direct_changes.frame()
    rows = rows[~rows.geoid.isin(samples.geoid[samples.respondents < settings.min_respondents])]
    states = state_of(rows.geoid)
    example = state_code(settings.example_state)
    if not (states == example).any() and len(rows):
        example = states.mode()[0]
    rows = rows[(rows.measure == measure) & (states == example)].sort_values("variance")
    changes = rows.set_index("geoid")[["direct", "synthetic", "empirical_bayes", "full_bayes"]]
    return series(
        f"Figure {number}. Change in {measure}, {STATES[example].name}",
        "The noisier a county's direct change, the nearer its estimates are to the regression's.",
        changes.rename_axis("Counties, by rising sampling variance"),
        "Change since the census",
    )


@picture
def calibration_errors(calibration_counties: Table) -> Picture:
    """The errors in occupancy that the margins come from."""
    rows = calibration_counties.frame()
    rows = rows[rows.measure == OCCUPANCY]
    return scatter(
        "Errors in occupancy in the decade before",
        "Each point is a county's count at the last census over its estimate, by a rule fitted on the other "
        "states. The margins of error hold nine in ten of these, and are wider for smaller counties.",
        pd.DataFrame({"Housing units": rows.units, "Error, %": 100 * rows.error}),
        log_x=True,
        log_y=False,
        guide=0,
    )


@picture
def figure_1(model_reductions: Table) -> Picture:
    """Variance reduction in occupancy."""
    return _reductions_picture(model_reductions, OCCUPANCY, 1)


@picture
def figure_2(model_reductions: Table) -> Picture:
    """Variance reduction in household size."""
    return _reductions_picture(model_reductions, SIZE, 2)


@picture
def figure_3(model_changes: Table, direct_changes: Table, settings: HousingSettings) -> Picture:
    """One state's changes in occupancy."""
    return _changes_picture(model_changes, direct_changes, settings, OCCUPANCY, 3)


@picture
def figure_4(model_changes: Table, direct_changes: Table, settings: HousingSettings) -> Picture:
    """One state's changes in household size."""
    return _changes_picture(model_changes, direct_changes, settings, SIZE, 4)
