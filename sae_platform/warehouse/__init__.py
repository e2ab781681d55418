"""Table contracts, the atomic store, the SQL runner and the analysts' catalog."""

from .contracts import Column, Contract
from .sql import Table, query

__all__ = ["Column", "Contract", "Table", "query"]
