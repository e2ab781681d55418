"""A map for the simulated nation: states in rows, each cut into rows of counties."""

import json
import math
from pathlib import Path

from sae_platform.geography import NATION_STATES, state_of

from .nation import Nation

_STATES_PER_ROW = 9
_SIDE = 1000
_GAP = 60


def write_boundaries(nation: Nation, path: Path) -> None:
    """GeoJSON on a plane, so that nobody takes it for a real place. An empty state is one square."""
    features = []
    held = nation.counties.geoid.groupby(state_of(nation.counties.geoid)).agg(list)
    for place, state in enumerate(sorted(NATION_STATES)):
        codes = held.get(state, [f"{state}000"])
        left = (_SIDE + _GAP) * (place % _STATES_PER_ROW)
        top = -(_SIDE + _GAP) * (place // _STATES_PER_ROW)
        across = math.ceil(math.sqrt(len(codes)))
        down = math.ceil(len(codes) / across)
        for number, code in enumerate(codes):
            row, column = divmod(number, across)
            end = across if number == len(codes) - 1 else column + 1
            corners = [(column, row), (end, row), (end, row + 1), (column, row + 1), (column, row)]
            ring = [[left + round(_SIDE * x / across), top - round(_SIDE * y / down)] for x, y in corners]
            geometry = {"type": "Polygon", "coordinates": [ring]}
            features.append(
                {"type": "Feature", "properties": {"STATE": state, "COUNTY": code[2:]}, "geometry": geometry}
            )
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
