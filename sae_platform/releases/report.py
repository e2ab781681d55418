"""report.html: one file that needs nothing else."""

from collections.abc import Sequence

import pandas as pd

from sae_platform.project.settings import flatten

from .manifest import Manifest
from .pictures import Picture
from .table import SIMULATED, Wording, count_flags


def show(value: object) -> str:
    """A figure with the digits that a reader needs."""
    if isinstance(value, str):
        return value
    if not isinstance(value, int | float) or pd.isna(value):
        return ""
    return f"{value:,.0f}" if abs(value) >= 100 or float(value).is_integer() else f"{value:.4g}"


def render(frame: pd.DataFrame, manifest: Manifest, wording: Wording, pictures: Sequence[Picture]) -> str:
    """The page. Every value is escaped, so names from input files stay text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
    environment.filters["show"] = show
    larger = frame[frame.level.isin(["nation", "state", "district"])]
    return environment.get_template("report.html").render(
        manifest=manifest,
        wording=wording,
        simulated=SIMULATED,
        pictures=pictures,
        areas=frame.drop_duplicates("geoid").level.value_counts().to_dict(),
        periods=sorted(frame.period.unique()),
        flags=count_flags(frame),
        methods=frame.groupby("method").geoid.nunique().to_dict(),
        # Whoever knows the rule's limits, or which areas were asked for, can guess better.
        settings={
            name: value for name, value in flatten(manifest.settings).items() if ".disclosure." not in name
        },
        totals={
            measure: larger[larger.measure == measure].to_dict("records")
            for measure in dict.fromkeys([*wording.measures, *larger.measure])
            if measure in set(larger.measure)
        },
    )
