"""The published tables, and what their reader is told."""

from collections.abc import Iterator

import pandas as pd

from sae_platform.geography import Geography, Hierarchy
from sae_platform.orchestration import Output, check, table_asset
from sae_platform.orchestration.lineage import Lineage, combined, made_from
from sae_platform.releases import Wording, estimates_contract
from sae_platform.releases.suppression import SUPPRESSED
from sae_platform.steps.flags import meanings
from sae_platform.steps.release import assemble
from sae_platform.steps.rollup import roll_up
from sae_platform.warehouse import Column, Table, query
from sae_platform.warehouse.contracts import amount

from .flags import NonresponseFlag
from .protection import NO_CONTROL, losses, no_household_is_revealed, protected
from .settings import NonresponseSettings

_LEVELS = ["block", "area", "district", "county"]
# These flags describe a block, and would mislead on anything larger.
_BLOCK_FLAGS = [NonresponseFlag.NO_RESPONDENTS.value, NonresponseFlag.MISSING_COVARIATE.value]

RELEASE = estimates_contract(
    Column(
        "imputed",
        "integer",
        "How many of the units are imputed; empty under disclosure control",
        "housing units",
        optional=True,
        minimum=0,
    ),
    amount("rmwmse", "The typical error of such an area in its district, with rounding", "share of units"),
    Column("units", "integer", "All the place's housing units, of every type", "housing units", minimum=0),
    Column("parent", "text", "A block's area, or an area's district", optional=True),
    Column("county", "text", "The county that a block lies in", optional=True),
    codes="A county's code, or d1 for a district, d1-a2 for an area, d1-a2-b3 for a block",
)
WORDING = Wording(
    title="Households by type",
    measures={"vacant": "Vacant housing units. Each other measure counts the households of one type"},
    methods={
        "loglinear": "Observed units, and the others imputed by the loglinear model",
        "stratified_ratio": "Observed units, and the others imputed like the follow-up sample of like blocks",
        "ratio": "Observed units, and the others imputed like the district's follow-up sample",
        "observed": "Every unit responded or was followed up",
        SUPPRESSED: "Withheld by disclosure control",
    },
    flags=meanings(*NonresponseFlag),
    cautions=(
        "Imputed households are not observations. In a small block they can be most of a count.",
        "No error is given for one area. The column rmwmse has the cross-validated error of its level, as a "
        "share of an area's units; it takes the follow-up as a random sample at one rate.",
        "Disclosure control, unless a note says that it is off, withholds small counts, zeros and some "
        "others. An empty count is not 0, and the blocks' counts that are shown add up to less than their "
        "area's, above all for rare types.",
    ),
    headline="vacant",
)


def _sums(counts: pd.DataFrame, places: pd.DataFrame) -> pd.DataFrame:
    """The observed, imputed and fitted units of each type in each block, area, district and county."""
    blocks = places.loc[places.level == "block", ["district", "block", "block_code"]]
    by_block = counts.merge(blocks).set_index("block_code")[["type", "observed", "imputed", "fitted"]]
    return roll_up(by_block, Hierarchy.of_groups(places.block_code, places.geoid), by=["type"]).reset_index()


@check(blocking=True)
def every_level_holds_the_roster(release: Table, imputed_roster: Table) -> Iterator[str]:
    """Blocks, areas, districts and counties each add up to the units of the completed roster."""
    rows = release.frame()
    rows["is_whole"] = rows.estimate.notna()
    places = rows.groupby(["level", "geoid"]).agg({"estimate": "sum", "units": "first", "is_whole": "all"})
    # A place with a withheld count stands for all its units, unless the counts shown are already more.
    held = places.estimate.where(places.is_whole | (places.estimate > places.units), places.units)
    totals = held.groupby(level="level").sum().reindex(_LEVELS, fill_value=0)
    for level, total in totals[totals != imputed_roster.rows].items():
        yield f"{level} rows have {total:,.0f} of {imputed_roster.rows:,}"


def _lineage(settings: NonresponseSettings) -> Lineage:
    """What the step below makes each column from."""
    # These decide which blocks are added up into a row.
    places = ["geoid", "area"]
    counts = ["observed", "imputed", *places]
    parts = [
        made_from(["geoid"], benchmarked_counts=[*places, "district", "block"]),
        made_from(["name"], benchmarked_counts=["district", "block", *places]),
        made_from(["measure"], benchmarked_counts=["type"]),
        made_from(["estimate"], benchmarked_counts=counts),
        made_from(["method"], benchmarked_counts=["imputed", *places]),
        made_from(["units"], benchmarked_counts=counts),
        made_from(["parent"], benchmarked_counts=["district", "area"]),
        made_from(["county"], benchmarked_counts=["geoid"]),
        made_from(["flags"], benchmarked_counts=["flags", *places]),
        made_from(
            ["rmwmse"],
            benchmarked_counts=["observed", "imputed", "fitted", *places],
            model_errors=["rmwmse", "is_actual"],
        ),
    ]
    if settings.disclosure.enabled:
        # The counts decide which rows are withheld.
        return combined(*parts, made_from(["method", "flags"], benchmarked_counts=counts))
    return combined(*parts, made_from(["imputed"], benchmarked_counts=["imputed", *places]))


@table_asset(RELEASE, checks=[every_level_holds_the_roster, no_household_is_revealed], lineage=_lineage)
def release(
    benchmarked_counts: Table, model_errors: Table, geography: Geography, settings: NonresponseSettings
) -> Output:
    """Publishes the counts by type for blocks, areas, districts and counties. The roster is not published."""
    counts = benchmarked_counts.frame()
    places = query("nonresponse/places", {"counts": benchmarked_counts}).to_pandas()
    flags = query(
        "nonresponse/place_flags", {"counts": benchmarked_counts, "places": places}, block_flags=_BLOCK_FLAGS
    ).to_pandas()
    tables = {"sums": _sums(counts, places), "places": places, "flags": flags, "errors": model_errors}
    rows = query("nonresponse/published_counts", tables, method=settings.method).to_pandas()
    areas = places[["geoid", "level", "name"]].drop_duplicates().set_index("geoid")
    figures: dict[str, float] = {
        "blocks": int((areas.level == "block").sum()),
        "units": int((counts.observed + counts.imputed).sum()),
        "imputed": int(counts.imputed.sum()),
    }
    notes = [NO_CONTROL]
    if settings.disclosure.enabled:
        rows = protected(rows, settings.disclosure)
        figures |= losses(rows)
        notes = []
    return Output([assemble(RELEASE, rows, geography, own_areas=areas)], notes, figures)
