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
        label_of_column = dict(zip(reader.header, labels, strict=False))
        for line in lines.labels:
            column = str(reader.find(lines.estimate(line)))
            lines.check_label(reader.where, line, label_of_column.get(column, ""))


def read(where: Location, lines: Lines) -> Extract:
    """Read a table with a row per area. The arguments and the result are those of ``acs.read``."""
    needs = {f"estimate {line}": lines.estimate(line) for line in lines.labels}
    if lines.margins:
        needs |= {f"margin {line}": lines.margin(line) for line in lines.labels}
    reader = open_table(where, [AREA, *needs.values()], whole=True)
    area = AreaColumns.of(reader)
    columns = {name: str(reader.find(need)) for name, need in needs.items()}
    cells = reader.read(area.names, list(columns.values()), keep=(area.key, is_wanted))
    _check_labels(reader, lines)
    values = {
        name: cells.counts(column, margin=name.startswith("margin")) for name, column in columns.items()
    }
    wide = by_area(reader, area, cells, values)

    frames = []
    for line in lines.labels:
        frame = wide.frame[["geoid", "name"]].assign(line=line, estimate=wide.frame[f"estimate {line}"])
        if lines.margins:
            frame["margin"] = wide.frame[f"margin {line}"]
        frames.append(frame)
    return Extract(pd.concat(frames).sort_values(["geoid", "line"], ignore_index=True), wide.notes)
