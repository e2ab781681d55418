"""A made-up country of towns, and an indicator for it."""

import json

import numpy as np
import pandas as pd

from sae_platform_tests.world import World

BLOCK = """
format_version = 1
first_year = 2020
last_year = 2024
[indicators.jobless]
area = "Code"
name = "Town"
level = "town"
parents = ["District", "Province"]
numerator = "jobless"
se = "jobless_se"
denominator = "`labour force`"
sample_size = "interviews"
predictors = ["log(claims / labour_force)"]
"""
SIDE = 12


def towns(seed=1):
    """A square of towns over five years. Effects last, and are alike in neighbours."""
    random, place = np.random.default_rng(seed), np.arange(SIDE**2)
    force, claims = random.integers(3000, 60_000, place.size), random.lognormal(-3, 0.3, place.size)
    effect = 0.2 * np.sin(place % SIDE / 2) + 0.2 * np.cos(place // SIDE / 2)
    about = {
        "Code": [f"T{n:03d}" for n in place],
        "Town": [f"Säby <b>{n}</b>" for n in place],
        "District": place // 12,
        "Province": np.where(place < 72, "Nord", "Süd"),
    }
    parts = []
    for year in range(2020, 2025):
        true, interviews = (
            1.5 * claims * force * np.exp(effect + random.normal(0, 0.03, place.size)),
            force // 60,
        )
        se = true * np.sqrt(10 / interviews)
        columns = {
            "labour force": force,
            "claims": (claims * force).round(),
            "interviews": interviews,
            "true": true,
        }
        drawn = {
            "jobless": random.normal(true, se).clip(1).round(),
            "jobless_se": se * np.sqrt(random.chisquare(30, place.size) / 30),
        }
        parts.append(pd.DataFrame(about | columns | drawn).assign(year=year))
    return pd.concat(parts, ignore_index=True)


def make(tmp_path):
    world = World(tmp_path, "jobless")
    world.data.mkdir()
    (tmp_path / "sae.toml").write_text(BLOCK, encoding="utf-8")
    towns().to_csv(world.data / "jobless.csv", index=False)
    square = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
    features = [
        {
            "properties": {"kod": f"T{n:03d}"},
            "geometry": {
                "type": "Polygon",
                "coordinates": [(square + np.array([10 + n % SIDE, 50 + n // SIDE])).tolist()],
            },
        }
        for n in range(1, SIDE**2)
    ]
    (world.data / "town_boundaries.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    return world


def built(world, *overrides):
    tables = world.tables(2024, *(f"indicators.jobless.{each}" for each in overrides))
    assert "release" in tables, tables["faults"]
    return tables


def rows_of(world, *overrides, measure="jobless_count"):
    return built(world, *overrides)["release"].query("measure == @measure").set_index("geoid")
