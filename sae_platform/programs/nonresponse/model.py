"""The fitted counts of nonrespondents, their cross-validated errors, and the simulation study."""

import zlib
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, RunError, listing
from sae_platform.orchestration import Output, check, picture, table_asset
from sae_platform.releases.pictures import Picture, bars
from sae_platform.releases.table import join_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount, fraction

from .district import UNKNOWN, District, Prediction, districts, predict
from .evaluation import cross_validate, study
from .raw import AREA, BLOCK, DISTRICT
from .settings import NonresponseSettings

TYPE = Column("type", "text", "The household type, or vacant")
_SCORED = (
    DISTRICT,
    Column("level", "text", "The level of geography", pattern="block|area|district"),
    Column("category", "text", "A category of one variable, or a type"),
)
_RMWMSE = amount("rmwmse", "The root mean weighted mean squared error", "share of units", optional=False)

MODEL_COUNTS = Contract(
    "model_counts",
    "One row per block and type: its observed units, and the fitted count of the others.",
    ("district", "block", "type"),
    (
        COUNTY,
        DISTRICT,
        AREA,
        BLOCK,
        TYPE,
        Column("observed", "integer", "Units that responded or were followed up", minimum=0),
        amount("fitted", "The expected count among the rest", "housing units", optional=False),
        FLAGS,
    ),
)
MODEL_DIAGNOSTICS = Contract(
    "model_diagnostics",
    "One row per district.",
    ("district",),
    (
        DISTRICT,
        Column("design", "text", "block if whole blocks were followed up, and else unit"),
        Column("units", "integer", "Its housing units"),
        Column("followed", "integer", "The nonrespondents that were followed up"),
        Column("unknown", "integer", "Those that were not"),
        Column("cycles", "integer", "The cycles of proportional fitting"),
        Column("converged", "boolean", "Whether both models converged"),
        Column("is_sampled_evenly", "boolean", "Whether its areas were followed up at one rate"),
        Column("unseen_types", "text", "Types that no observed household has"),
    ),
)
MODEL_ERRORS = Contract(
    "model_errors",
    "One row per district, level, category and sampling rate: the cross-validated error.",
    ("district", "level", "category", "rate"),
    (
        *_SCORED,
        fraction(
            "rate", "The share of nonrespondents, or of their blocks, that is followed up", optional=False
        ),
        Column("is_actual", "boolean", "False for a projection to another rate"),
        _RMWMSE,
    ),
    may_be_empty=True,
)
MODEL_STUDY = Contract(
    "model_study",
    "One row per district, method, level and category: its errors over repeated follow-up samples.",
    ("district", "method", "level", "category"),
    (
        *_SCORED,
        Column("method", "text", "The method"),
        amount("rmwsb", "The root mean weighted squared bias", "share of units", optional=False),
        amount("rmwv", "The root mean weighted variance", "share of units", optional=False),
        _RMWMSE,
    ),
)


def generator(settings: NonresponseSettings, district: str, purpose: str) -> np.random.Generator:
    """A district's own random numbers, so that no other district changes them."""
    return np.random.default_rng([settings.seed, zlib.crc32(f"{purpose} {district}".encode())])


@check(blocking=True)
def fits_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every district's models converged. If one did not, simplify x3 and x4, or merge it if it is tiny."""
    for row in model_diagnostics.frame().query("not converged").itertuples():
        yield f"district {row.district} after {row.cycles} cycles"


@check(blocking=False)
def every_type_was_seen(model_diagnostics: Table) -> Iterator[str]:
    """Each district has a household of every type. One that it lacks is never imputed there."""
    for row in model_diagnostics.frame().query("unseen_types != ''").itertuples():
        yield f"district {row.district} has no {row.unseen_types}"


@check(blocking=False)
def areas_are_sampled_alike(model_diagnostics: Table) -> Iterator[str]:
    """A district's areas are followed up at one rate. If not, its totals are biased: split it by rate."""
    for row in model_diagnostics.frame().query("not is_sampled_evenly").itertuples():
        yield f"district {row.district}"


def _prediction(district: District, unseen: np.ndarray, settings: NonresponseSettings) -> Prediction:
    """A type that was never seen has no donor, so it gets no share, whatever the model says."""
    if not (district.kind == UNKNOWN).any():
        return Prediction(np.zeros((len(district.blocks), len(unseen))), {}, True, 0)
    fit = predict(district, settings, settings.method)
    shares = fit.shares * ~unseen
    return Prediction(shares / shares.sum(axis=1, keepdims=True), fit.flags, fit.converged, fit.cycles)


@table_asset(
    MODEL_COUNTS, MODEL_DIAGNOSTICS, checks=[fits_converged, every_type_was_seen, areas_are_sampled_alike]
)
def model_counts(raw_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings) -> Output:
    """Fits each district's vacancy model and household model, and predicts the units not followed up."""
    counts, diagnostics, names = [], [], np.array(settings.household_types.names)
    for district in districts(raw_roster, raw_block_covariates, settings):
        observed, unknown = (
            district.counts(district.kind != UNKNOWN),
            district.per_block(district.kind == UNKNOWN),
        )
        unseen, width = observed.sum(axis=0) == 0, len(names)
        fit = _prediction(district, unseen, settings)
        raised = {flag: np.repeat(mask & (unknown > 0), width) for flag, mask in fit.flags.items()}
        even, ruled_out = district.is_sampled_evenly, (unknown @ fit.shares == 0) & ~unseen & unknown.any()
        raised["unequal_rates"] = np.repeat((unknown > 0) & (not even), width)
        raised["type_not_followed_up"] = np.tile(ruled_out, len(unknown))
        counts.append(
            district.blocks.loc[district.blocks.index.repeat(width)].assign(
                type=np.tile(names, len(unknown)),
                observed=observed.ravel(),
                fitted=(fit.shares * unknown[:, None]).ravel(),
                flags=join_flags(None, **raised, type_not_seen=np.tile(unseen, len(unknown))),
            )
        )
        diagnostics.append(
            {"district": district.name, "design": district.design, "units": len(district.kind)}
            | {"followed": district.followed.sum(), "unknown": unknown.sum(), "cycles": fit.cycles}
            | {"converged": fit.converged, "is_sampled_evenly": even, "unseen_types": listing(names[unseen])}
        )
    summary = pd.DataFrame(diagnostics)
    figures = {name: int(summary[name].sum()) for name in ("units", "followed", "unknown")}
    return Output([pd.concat(counts), summary], figures=figures | {"max_cycles": int(summary.cycles.max())})


@table_asset(MODEL_ERRORS)
def model_errors(raw_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings) -> Output:
    """Refits each district without each part of its follow-up sample, and projects the errors."""
    parts, notes = list[pd.DataFrame](), []
    for district in districts(raw_roster, raw_block_covariates, settings):
        if not (district.kind == UNKNOWN).any():
            continue
        random = generator(settings, district.name, "folds")
        try:
            rows = pd.concat(cross_validate(district, settings, settings.projected_rates, random))
            parts.append(rows.assign(district=district.name))
        except (InputError, RunError) as error:
            notes.append(f"No errors are given for district {district.name}. In cross-validation: {error}")
    empty = pd.DataFrame(columns=MODEL_ERRORS.names)
    return Output([pd.concat(parts) if parts else empty], notes)


@picture
def figure_1(model_study: Table) -> Picture:
    """The paper's figure 1, for the first three districts."""
    rows = model_study.frame().loc[lambda each: each.category.str.contains(": ")]
    rows = rows[rows.district.isin(rows.district.unique()[:3])].assign(district="District " + rows.district)
    return bars(
        "Figure 1. Each method's error in the simulation study",
        "RMWMSE, as a share of all units, by level and category. Each panel has its own scale.",
        rows[["district", "level", "category", "method", "rmwmse"]],
    )


@table_asset(MODEL_STUDY, pictures=[figure_1])
def model_study(
    raw_study_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings
) -> Output:
    """Draws follow-up samples from a complete roster, and scores the three methods against it."""
    parts = [
        rows.assign(district=district.name)
        for district in districts(raw_study_roster, raw_block_covariates, settings)
        for rows in study(district, settings, generator(settings, district.name, "study"))
    ]
    return Output([pd.concat(parts)])
