"""The versions of what users store. Raising one needs a migration, and a stored project that tests it."""

from pathlib import Path

from sae_platform import __version__
from sae_platform.errors import InputError

SETTINGS_FORMAT = 1
# Format 2 came with the ledger. Versions that keep none must not write to a project that has one.
WAREHOUSE_FORMAT = 2
RELEASE_FORMAT = 2
LEDGER_FORMAT = 2


def require_readable(path: Path, found: object, newest: int) -> None:
    """Refuse what a later version wrote, before anything misreads or overwrites it."""
    if isinstance(found, int) and found > newest:
        raise InputError(
            f"{path} has format {found}, and sae-platform {__version__} reads formats up to {newest}. "
            "Upgrade sae-platform."
        )
