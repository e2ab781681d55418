"""Running one step of a program on tables that a test makes up."""

import pandas as pd

from sae_platform.warehouse import Table


def run_step(step, folder, **values):
    """The step's tables, by name. Each data frame among ``values`` is handed to it as a stored table."""
    for name, value in values.items():
        if isinstance(value, pd.DataFrame):
            value.to_parquet(folder / name, index=False)
            values[name] = Table(folder / name)
    return dict(zip(step.tables, step.build(values).tables, strict=True))
