"""A made-up indicator of twelve towns, for tests that spoil its table in one way."""

import pandas as pd

from sae_platform_tests.world import as_csv, sae

_SETTINGS = """format_version = 1
first_year = 2020
last_year = 2025

[indicators.jobless]
area = "code"
name = "town"
level = "town"
numerator = "jobless"
se = "se"
denominator = "workers"
predictors = ["log(claims / workers)"]
"""


def town_rows():
    """The header, and six towns in each of two provinces."""
    rows = [["code", "town", "province", "jobless", "se", "workers", "claims"]]
    for place, name in enumerate(
        ["Ash", "Bay", "Cove", "Dale", "End", "Ford", "Glen", "Hill", "Isle", "Jut", "Key", "Lea"]
    ):
        province = "North" if place < 6 else "South"
        workers = 3000 + 1130 * place
        jobless = workers * (50 + 7 * (place % 5)) // 1000
        claims = workers * (30 + 3 * (place % 4)) // 1000
        rows.append(
            [f"{province[0]}{place % 6 + 1}", name, province, jobless, 40 + 6 * place, workers, claims]
        )
    return rows


def make_project(root, rows, more_settings=""):
    (root / "raw").mkdir(parents=True)
    (root / "sae.toml").write_text(_SETTINGS + more_settings + "\n")
    (root / "raw" / "jobless_2024.csv").write_text(as_csv(rows), encoding="utf-8")


def run(root):
    return sae("run", "jobless", "--year", 2024, "--project", root)


def published(root):
    """The latest release's rows, by area."""
    return pd.read_csv(max(root.glob("published/jobless/2024/r*/estimates.csv")), index_col="geoid")
