"""Which columns of other tables a table's columns are made from, as its step declares it."""

from collections.abc import Mapping, Sequence

from sae_platform.errors import suggestion
from sae_platform.warehouse import Contract

# For each of a table's columns: the tables that it is made from, each with the columns that are used.
Lineage = Mapping[str, Mapping[str, Sequence[str]]]


def copied(table: str, *columns: str) -> Lineage:
    """Some columns that each come from the column of the same name in a table."""
    return {column: {table: [column]} for column in columns}


def made_from(columns: Sequence[str], **tables: Sequence[str]) -> Lineage:
    """Some columns that are each made from all the given columns of some tables."""
    return dict.fromkeys(columns, tables)


def flags_of(*tables: str) -> dict[str, Sequence[str]]:
    """The column ``flags`` of each of some tables."""
    return {table: ["flags"] for table in tables}


def combined(*parts: Lineage) -> Lineage:
    """All that any of the parts says."""
    whole: dict[str, dict[str, list[str]]] = {}
    for column, table, source in dict.fromkeys(each for part in parts for each in sources(part)):
        whole.setdefault(column, {}).setdefault(table, []).append(source)
    return whole


def sources(lineage: Lineage) -> list[tuple[str, str, str]]:
    """Each column, with one table and column that it is made from."""
    return [
        (column, table, source)
        for column, tables in lineage.items()
        for table, columns in tables.items()
        for source in columns
    ]


def require_columns(contract: Contract, lineage: Lineage, read: Mapping[str, Contract | None]) -> None:
    """Refuse a lineage that names what is not there.

    ``read`` has the contract of each of the step's parameters, or None where the graph has no such table.
    """

    def require(name: str, known: Sequence[str], what: str) -> None:
        if name not in known:
            raise ValueError(
                f"The lineage of {contract.name} names {name}, which is no {what}. {suggestion(name, known)}"
            )

    for column in lineage:
        require(column, contract.names, f"column of {contract.name}")
    for _, table, source in sources(lineage):
        require(table, list(read), "table that its step reads")
        if upstream := read[table]:
            require(source, upstream.names, f"column of {table}")
