"""The report's maps: outlines as SVG paths, and a colour for each area."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sae_platform.geography import state_of
from sae_platform.sources.boundaries import Shapes

WIDTH = 2400
# Viridis and ColorBrewer's purples both darken steadily, so colour-blind readers see the same order.
_ESTIMATES = ("#fde725", "#7ad151", "#22a884", "#2a788e", "#414487", "#440154")
_RELIABILITY = {
    "Under 10%": "#f2f0f7",
    "10% to 20%": "#bcbddc",
    "20% to 30%": "#807dba",
    "Over 30%": "#3f007d",
}
NO_FIGURE = "#999999"
# Albers's equal-area cones: the two parallels, the meridian, the scale, and where the corner goes.
_MAINLAND = (29.5, 45.5, -96, 1.0, None)
_INSETS = {
    "02": (55, 65, -154, 0.35, (0.0, -0.06)),
    "15": (8, 18, -157, 1.0, (0.27, 0.0)),
    "72": (8, 18, -66, 1.6, (0.88, -0.02)),
}


@dataclass(frozen=True)
class Layer:
    """One map: each area's colour, and the legend's labels with theirs."""

    title: str
    colours: dict[str, str]
    legend: dict[str, str]


def _albers(points: np.ndarray, south: float, north: float, meridian: float) -> np.ndarray:
    first, second = np.radians([south, north])
    cone = (np.sin(first) + np.sin(second)) / 2
    radius = (
        np.sqrt(np.cos(first) ** 2 + 2 * cone * (np.sin(first) - np.sin(np.radians(points[:, 1])))) / cone
    )
    angle = cone * np.radians((points[:, 0] - meridian + 180) % 360 - 180)
    return np.column_stack([radius * np.sin(angle), -radius * np.cos(angle)])


def _projected(points: np.ndarray, state: np.ndarray | None) -> np.ndarray:
    """``state`` is each point's, in the United States. Coordinates that are not degrees are kept."""
    if (np.abs(points) > [360, 90]).any():
        return points
    if state is None or np.isin(state, list(_INSETS)).all():
        longitude = (
            points[:, 0] % 360 if np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1 else points[:, 0]
        )
        return np.column_stack([longitude * np.cos(np.radians(np.median(points[:, 1]))), points[:, 1]])
    main = ~np.isin(state, list(_INSETS))
    found = _albers(points, *_MAINLAND[:2], float(np.mean([points[main, 0].min(), points[main, 0].max()])))
    corner = found[main].min(axis=0)
    size = np.ptp(found[main], axis=0)
    for code, (*cone, scale, place) in _INSETS.items():
        if (own := state == code).any():
            moved = scale * _albers(points[own], *cone)
            found[own] = moved - moved.min(axis=0) + corner + size * place
    return found


def paths(shapes: Shapes, *, has_fips_codes: bool, is_projected: bool = False) -> tuple[dict[str, str], int]:
    """Each area's path on a grid of ``WIDTH``, and the grid's height."""
    rings = [(area, ring) for area, own in shapes.items() for ring in own]
    sizes = [len(ring) for _, ring in rings]
    states = np.repeat([state_of(area) for area, _ in rings], sizes) if has_fips_codes else None
    points = np.vstack([ring for _, ring in rings])
    if not is_projected:
        points = _projected(points, states)
    points = points * [1, -1]
    extent = np.ptp(points, axis=0)
    points = points - points.min(axis=0)
    scale = WIDTH / max(extent.max(), 1e-12)
    grid = (points * scale + [(WIDTH - extent[0] * scale) / 2, 0]).round().astype(int)
    found = dict.fromkeys(shapes, "")
    for (area, _), ring in zip(rings, np.split(grid, np.cumsum(sizes)[:-1]), strict=True):
        steps = " ".join(f"{x} {y}" for x, y in np.diff(ring, axis=0).tolist() if x or y)
        found[area] += f"M{ring[0, 0]} {ring[0, 1]}l{steps or '1 0 0 1'}z".replace(" -", "-")
    return found, int(grid[:, 1].max()) + 1


def _distinct_labels(edges: list[float], show: Callable[[float], str]) -> list[str]:
    labels = [show(edge) for edge in edges]
    digits = 4
    while len(set(labels)) < len(set(edges)):
        labels = [f"{edge:,.{digits}g}" for edge in edges]
        digits = digits + 1
    return labels


def layers(rows: pd.DataFrame, show: Callable[[float], str]) -> list[Layer]:
    """The estimates in classes of equal count, and their relative errors if they have any."""
    values = rows.set_index("geoid").estimate.dropna()
    found = []
    if len(values):
        edges = np.unique(values.quantile(np.linspace(0, 1, len(_ESTIMATES) + 1)))
        edges = edges.repeat(2) if len(edges) == 1 else edges
        palette = np.array(_ESTIMATES)[
            np.linspace(0, len(_ESTIMATES) - 1, len(edges) - 1).round().astype(int)
        ]
        ends = pairwise(_distinct_labels(edges.tolist(), show))
        legend = {
            f"{low} to {high}": colour for (low, high), colour in zip(ends, palette.tolist(), strict=True)
        }
        found.append(
            Layer(
                "Estimates",
                dict(zip(values.index, palette[np.searchsorted(edges[1:-1], values)].tolist(), strict=True)),
                legend,
            )
        )
    errors = (rows.set_index("geoid").se / values.abs().where(values != 0)).dropna()
    if len(errors):
        colours = np.array(list(_RELIABILITY.values()))[np.searchsorted([0.1, 0.2, 0.3], errors)]
        found.append(
            Layer(
                "Standard error, as a share of the estimate",
                dict(zip(errors.index, colours.tolist(), strict=True)),
                _RELIABILITY,
            )
        )
    return found
