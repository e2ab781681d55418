"""report.html: one file that needs nothing else."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import Any

import pandas as pd

from sae_platform.project.settings import flatten
from sae_platform.sources.boundaries import Shapes

from . import maps
from .manifest import Manifest, causes_in_words
from .pictures import Picture
from .table import INDIRECT_CAUTIONS, PROVISIONAL, SIMULATED, Wording, count_flags, headline_rows, is_indirect

# More would make the page slow to open.
_MOST_ROWS = 60_000
_COLUMNS = [
    "geoid",
    "name",
    "period",
    "measure",
    "estimate",
    "se",
    "lower",
    "upper",
    "direct",
    "method",
    "flags",
]


@dataclass(frozen=True)
class Exhibits:
    """What the report shows beside the release's own table.

    ``moved`` has the areas that moved most since ``moved_since``. ``map_note`` says where the shapes are
    from, or why there are none, and ``map_warnings`` has what the terminal says of them.
    """

    pictures: Sequence[Picture] = ()
    moved: Sequence[dict[str, Any]] = ()
    moved_since: str = ""
    shapes: Shapes = field(default_factory=dict)
    has_fips_codes: bool = True
    map_note: str = ""
    map_warnings: Sequence[str] = ()
    is_projected: bool = False


def show(value: object) -> str:
    """A figure with the digits that a reader needs."""
    if isinstance(value, str):
        return value
    if not isinstance(value, int | float) or pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 or float(value).is_integer() else f"{value:.4g}"


def _searchable(frame: pd.DataFrame, headline: pd.DataFrame) -> dict[str, Any]:
    """The rows, with each text stored once. A large release keeps its headline measure and larger areas."""
    rows = frame if len(frame) <= _MOST_ROWS else frame[frame.measure == headline.measure.iloc[0]]
    while len(rows) > 2 * _MOST_ROWS and rows.level.nunique() > 1:
        rows = rows[rows.level != rows.level.mode()[0]]
    rows = rows.head(2 * _MOST_ROWS)
    columns = {}
    for name in _COLUMNS:
        places, values = pd.factorize(rows[name])
        columns[name] = {"texts": [show(value) for value in values.tolist()], "rows": places.tolist()}
    return {"columns": columns, "measure": headline.measure.iloc[0], "left_out": len(frame) - len(rows)}


def _map(headline: pd.DataFrame, exhibits: Exhibits) -> dict[str, Any] | None:
    if not exhibits.shapes:
        return None
    paths, height = maps.paths(
        exhibits.shapes, has_fips_codes=exhibits.has_fips_codes, is_projected=exhibits.is_projected
    )
    rows = headline.set_index("geoid")
    tips = {
        area: f"{name}: {show(value)}"
        for area, name, value in zip(rows.index, rows.name, rows.estimate.tolist(), strict=True)
    }
    return {
        "paths": paths,
        "box": f"0 0 {maps.WIDTH} {height}",
        "layers": maps.layers(headline, lambda value: show(float(f"{value:.3g}"))),
        "tips": tips,
        "no_figure": maps.NO_FIGURE,
        "undrawn": [f"{rows.name[area]} ({area})" for area in rows.index.difference(list(paths))],
    }


def _interval_level(manifest: Manifest) -> float:
    for name, value in flatten(manifest.settings).items():
        if name.endswith(".interval_level"):
            return float(value)
    return 0.9


def render(frame: pd.DataFrame, manifest: Manifest, wording: Wording, exhibits: Exhibits) -> str:
    """The page. Every value is escaped, and only the page's own script may run, so names stay text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
    environment.filters["show"] = show
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    script = (files(__package__) / "templates" / "report.js").read_text(encoding="utf-8")
    headline = headline_rows(frame, wording.headline)
    periods = sorted(frame.period.unique())
    return environment.get_template("report.html").render(
        manifest=manifest,
        causes=causes_in_words(manifest.causes),
        interval_percent=f"{100 * _interval_level(manifest):g}",
        wording=wording,
        exhibits=exhibits,
        simulated=SIMULATED,
        provisional=PROVISIONAL,
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        headline=headline.iloc[0],
        map=_map(headline, exhibits),
        table=_searchable(frame, headline),
        areas=frame.drop_duplicates("geoid").level.value_counts().to_dict(),
        periods=" and ".join(periods) if len(periods) < 3 else f"{periods[0]} to {periods[-1]}",
        cautions=[*wording.cautions, *INDIRECT_CAUTIONS],
        flags=count_flags(frame),
        methods=frame.groupby("method").geoid.nunique().to_dict(),
        is_indirect=is_indirect,
        measures={name: wording.meaning(name) for name in frame.measure.unique() if wording.meaning(name)},
        # Whoever knows the rule's limits, or which areas were asked for, can guess better.
        settings={
            name: value for name, value in flatten(manifest.settings).items() if ".disclosure." not in name
        },
    )
