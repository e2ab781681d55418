"""The fitted counts of nonrespondents, by block and household type."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.errors import NothingToTest, listing
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.steps.flags import raise_flags
from sae_platform.warehouse import Column, Contract, Table
from sae_platform.warehouse.contracts import COUNTY, FLAGS, amount

from .district import District, Prediction, districts, predict
from .flags import NonresponseFlag
from .raw import AREA, BLOCK, DISTRICT
from .settings import NonresponseSettings

TYPE = Column("type", "text", "The household type, or vacant")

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
    "One row per district. Confidential.",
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
    confidential=True,
)


@check(blocking=True)
def fits_converged(model_diagnostics: Table) -> Iterator[str]:
    """Every district's models converged. If one did not, simplify x3 and x4, or merge it if it is tiny."""
    if not model_diagnostics.frame().unknown.any():
        raise NothingToTest("no unit is unknown, so no model was fitted")
    for row in model_diagnostics.frame().query("not converged").itertuples():
        yield f"district {row.district} after {row.cycles} cycles"


@check(blocking=False)
def every_type_was_seen(model_diagnostics: Table, settings: NonresponseSettings) -> Iterator[str]:
    """Each district has a household of every type. One that it lacks is never imputed there."""
    for row in model_diagnostics.frame().query("unseen_types != ''").itertuples():
        # What a check finds is published, and a count of 0 is withheld.
        if settings.disclosure.enabled:
            yield f"district {row.district} lacks what the table model_diagnostics lists"
        else:
            yield f"district {row.district} has no {row.unseen_types}"


@check(blocking=False)
def areas_are_sampled_alike(model_diagnostics: Table, model_counts: Table) -> Iterator[str]:
    """A district's areas are followed up at one rate. If not, its totals are biased: split it by rate."""
    if not model_diagnostics.frame().unknown.any():
        raise NothingToTest("no unit is unknown")
    if model_counts.frame().groupby("district").area.nunique().max() < 2:
        raise NothingToTest("no district has two areas")
    for row in model_diagnostics.frame().query("not is_sampled_evenly").itertuples():
        yield f"district {row.district}"


def _prediction(district: District, is_unseen: np.ndarray, settings: NonresponseSettings) -> Prediction:
    """A type that was never seen has no donor, so it gets no share, whatever the model says."""
    if not district.unknown.any():
        return Prediction(np.zeros((len(district.blocks), district.type_count)), {}, converged=True, cycles=0)
    prediction = predict(district, settings, settings.method)
    shares = np.where(is_unseen, 0, prediction.shares)
    return replace(prediction, shares=shares / shares.sum(axis=1, keepdims=True))


def _flags(district: District, prediction: Prediction, is_unseen: np.ndarray) -> np.ndarray:
    """The flags of each block and type, with the types of one block together."""
    unknown = district.per_block(district.unknown)
    # A block in which nothing is imputed does not depend on the model.
    of_blocks = {flag: blocks & (unknown > 0) for flag, blocks in prediction.flags.items()}
    if not district.is_sampled_evenly:
        of_blocks[NonresponseFlag.UNEQUAL_RATES] = unknown > 0
    raised = {flag: np.repeat(blocks, district.type_count) for flag, blocks in of_blocks.items()}
    if unknown.any():
        is_ruled_out = (unknown @ prediction.shares == 0) & ~is_unseen
        raised[NonresponseFlag.TYPE_NOT_FOLLOWED_UP] = np.tile(is_ruled_out, len(unknown))
    raised[NonresponseFlag.TYPE_NOT_SEEN] = np.tile(is_unseen, len(unknown))
    return raise_flags(raised)


@table_asset(
    MODEL_COUNTS, MODEL_DIAGNOSTICS, checks=[fits_converged, every_type_was_seen, areas_are_sampled_alike]
)
def model_counts(raw_roster: Table, raw_block_covariates: Table, settings: NonresponseSettings) -> Output:
    """Fits each district's vacancy model and household model, and predicts the units not followed up."""
    type_names = np.array(settings.household_types.names)
    counts = []
    diagnostics = []
    for district in districts(raw_roster, raw_block_covariates, settings):
        observed = district.counts(~district.unknown)
        is_unseen = observed.sum(axis=0) == 0
        prediction = _prediction(district, is_unseen, settings)
        fitted = prediction.shares * district.per_block(district.unknown)[:, None]
        rows = district.blocks.loc[district.blocks.index.repeat(district.type_count)]
        counts.append(
            rows.assign(
                type=np.tile(type_names, len(district.blocks)),
                observed=observed.ravel(),
                fitted=fitted.ravel(),
                flags=_flags(district, prediction, is_unseen),
            )
        )
        diagnostics.append(
            {
                "district": district.name,
                "design": district.design,
                "units": len(district.kind),
                "followed": district.followed.sum(),
                "unknown": district.unknown.sum(),
                "cycles": prediction.cycles,
                "converged": prediction.converged,
                "is_sampled_evenly": district.is_sampled_evenly,
                "unseen_types": listing(type_names[is_unseen]),
            }
        )
    summary = pd.DataFrame(diagnostics)
    figures = {name: int(summary[name].sum()) for name in ("units", "followed", "unknown")}
    figures["max_cycles"] = int(summary.cycles.max())
    return Output([pd.concat(counts), summary], figures=figures)
