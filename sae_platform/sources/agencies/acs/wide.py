"""Layouts with a row per area: data.census.gov, American FactFinder, the API and the summary file."""

import pandas as pd

from sae_platform.sources.areas import AREA, AreaColumns, is_wanted
from sae_platform.sources.decoder import Location, Reader, normal, open_table
from sae_platform.sources.extract import Extract, by_area

from .lines import Lines


def _check_labels(reader: Reader, lines: Lines) -> None:
    for labels in reader.labels:
        if not any("total" in normal(label) for label in labels):  # units or the like, not the lines' labels
            continue
        by_column = dict(zip(reader.header, labels, strict=False))
        for line in lines.labels:
            lines.check_label(reader.where, line, by_column.get(str(reader.find(lines.estimate(line))), ""))


def read(where: Location, lines: Lines) -> Extract:
    """One row per area and line."""
    needs = {("estimate", line): lines.estimate(line) for line in lines.labels}
    if lines.margins:
        needs |= {("margin", line): lines.margin(line) for line in lines.labels}
    reader = open_table(where, [AREA, *needs.values()], whole=True)
    area = AreaColumns.of(reader)
    columns = {key: str(reader.find(need)) for key, need in needs.items()}
    cells = reader.read(area.names, list(columns.values()), keep=(area.key, is_wanted))
    _check_labels(reader, lines)
    values = {
        f"{kind} {line}": cells.counts(name, margin=kind == "margin")
        for (kind, line), name in columns.items()
    }
    wide = by_area(reader, area, cells, dict(values))
    kinds = sorted({kind for kind, _ in needs})
    long = pd.concat(
        wide.frame[["geoid", "name"]].assign(
            line=line, **{kind: wide.frame[f"{kind} {line}"] for kind in kinds}
        )
        for line in lines.labels
    )
    return Extract(long.sort_values(["geoid", "line"], ignore_index=True), wide.notes)
