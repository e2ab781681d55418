"""Showing that a program's check passes on good tables and fails on spoilt ones."""

from sae_platform.orchestration.building import Audit
from sae_platform.warehouse import Table


def checks_of(program):
    return [check for step in program.steps(program.simulation.settings) for check in step.checks]


def first_row(column, change):
    return lambda f: f.assign(**{column: f[column].mask(f.index == 1, change(f[column]))})


def outcome(check, tables, folder, **values):
    """A check's result on some data frames."""
    for table in set(check.parameters) & set(tables):
        tables[table].to_parquet(folder / table, index=False)
        values[table] = Table(folder / table)
    return Audit(check.parameters[0], check.name, check.description, check.blocking, check).run(values)


def assert_can_fail(check, spoil, tables, folder, **values):
    """``spoil`` changes the table that the check is shown on."""
    shown_on = check.parameters[0]
    assert outcome(check, tables, folder, **values).passed
    assert outcome(check, tables | {shown_on: spoil(tables[shown_on])}, folder, **values).failed
