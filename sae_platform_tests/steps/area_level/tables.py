"""Hand-made tables, for calling one step on its own."""

from sae_platform.warehouse import Table


def stored(folder, **frames):
    """Each frame as a stored table, under the name by which a step asks for it."""
    for name, frame in frames.items():
        frame.to_parquet(folder / f"{name}.parquet", index=False)
    return {name: Table(folder / f"{name}.parquet") for name in frames}
