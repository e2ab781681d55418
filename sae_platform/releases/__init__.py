"""Published tables with their manifest and report, and comparing one release with another."""

from .manifest import Manifest
from .shelf import Release, Shelf
from .table import Wording, estimates_contract

__all__ = ["Manifest", "Release", "Shelf", "Wording", "estimates_contract"]
