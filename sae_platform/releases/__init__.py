"""Published tables with their manifest and report, and comparing one release with another."""

from .manifest import Manifest
from .release import Release
from .shelf import Shelf
from .table import Wording, estimates_contract

__all__ = ["Manifest", "Release", "Shelf", "Wording", "estimates_contract"]
