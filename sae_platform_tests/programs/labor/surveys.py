"""Small simulated labor force surveys, as person records and as monthly tables."""

import numpy as np
import pandas as pd

from sae_platform.geography import NATION_STATES
from sae_platform_tests.world import World

STATES = sorted(NATION_STATES)[:12]


def project(root, *lines, **files):
    """A project of twelve states, with each table of ``files`` in its data folder."""
    (root / "raw").mkdir(parents=True, exist_ok=True)
    top = ["format_version = 1", "first_year = 2022", "last_year = 2024"]
    (root / "sae.toml").write_text("\n".join([*top, f'geography.states = "{",".join(STATES)}"', *lines]))
    for name, rows in files.items():
        rows.to_csv(root / "raw" / f"{name}.csv", index=False)
    return World(root, "labor")


def persons(households=60, stays=1, months=24):
    """Households of three that are all alike in status, and keep it while they stay in the sample."""
    random = np.random.default_rng(1)
    places = pd.MultiIndex.from_product([STATES, range(months), range(households), range(3)])
    rows = places.to_frame(index=False, name=["state", "month", "place", "person"])
    rows["household"] = 1000 * ((rows.month + rows.place) // stays) + rows.place
    unit = rows.groupby(["state", "household"]).ngroup()
    rows["status"] = random.choice([1, 2, 3], unit.max() + 1, p=[0.55, 0.1, 0.35])[unit]
    rows["weight"] = random.uniform(900, 1100, len(rows)).round(3)
    rows["stratum"] = rows.place % 3
    rows = rows.assign(year=2022 + rows.month // 12, month=rows.month % 12 + 1)
    return rows.drop(columns=["place", "person"])


def monthly(persistence=0.0):
    """Two years of states whose true figures never change. The errors are an autoregression."""
    random = np.random.default_rng(2)
    places = pd.MultiIndex.from_product([STATES, (2022, 2023), range(1, 13)])
    rows = places.to_frame(index=False, name=["state", "year", "month"])
    root = np.linalg.cholesky(persistence ** np.abs(np.arange(24)[:, None] - np.arange(24)))
    sizes = np.repeat(np.linspace(0.5, 1.5, len(STATES)), 24)
    for name, level, cv in (("unemployment_rate", 0.06, 0.15), ("employment", 1e6, 0.02)):
        errors = (random.normal(size=(len(STATES), 24)) @ root.T).ravel()
        rows[name] = level * (1 + cv * sizes * errors)
        rows[f"{name}_se"] = level * cv * sizes
    return rows
