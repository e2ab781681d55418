"""Showing that a program's check passes on good tables and fails on spoilt ones."""

from sae_platform.warehouse import Table


def checks_of(program):
    return [check for step in program.steps(program.simulation.settings) for check in step.checks]


def first_row(column, change):
    return lambda f: f.assign(**{column: f[column].mask(f.index == 1, change(f[column]))})


def assert_can_fail(check, spoil, tables, folder, **values):
    """``spoil`` changes the table that the check is shown on."""

    def faults(**changed):
        for table in set(check.parameters) & set(tables):
            changed.get(table, tables[table]).to_parquet(folder / table, index=False)
            values[table] = Table(folder / table)
        return list(check(values))

    assert faults() == []
    assert faults(**{check.parameters[0]: spoil(tables[check.parameters[0]])})
