"""Finding which columns of a release can move when one column of a table that it is made from is changed."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd

from sae_platform.warehouse import Table


def _changes(column, frame, flags, random):
    """Several other versions of a column, since an effect may need a gap, a zero or a certain flag."""
    values = frame[column.name]
    count = len(values)
    some = pd.Series(random.random(count) < 0.5, values.index)
    few = pd.Series(random.random(count) < 0.1, values.index)
    if column.kind == "boolean":
        known = values.fillna(False).astype(bool)
        return [~known, known ^ few]
    if column.kind == "integer":
        return [values + random.integers(0, 4, count), values * 0]
    if column.kind == "number":
        numbers = values.astype(float)
        scaled = numbers.fillna(0.5) * random.lognormal(0, 0.3, count)
        return [
            scaled,
            numbers * 0.7,
            numbers.mask(some, 0),
            numbers.mask(some),
            numbers.mask(few, numbers * 1e10),
        ]
    texts = values.astype("str")
    if column.name == "flags":
        return [pd.Series(random.choice(sorted(flags), count)), pd.Series(";".join(flags), values.index)]
    if column.name == "period":
        return [pd.Series(period, values.index) for period in ("2001-2005", "2024")]
    if column.name == "parent":  # only the smallest areas move, so that none comes to lie within itself
        is_smallest = ~frame.geoid.isin(values)
        return [texts + "x", texts.mask(is_smallest, texts[is_smallest].iloc[0]), texts.mask(few)]
    shuffled = pd.Series(random.permutation(texts.to_numpy()), dtype="str")
    return [
        texts.fillna("") + "x",
        texts.mask(few, shuffled),
        texts.shift().fillna(texts.iloc[-1]),
        texts.mask(few),
    ]


def _differences(before, after, key):
    """The key's columns that gain or lose a value, and the others that differ in a row that both have."""
    moved = {name for name in key if set(before[name]) != set(after[name])}
    both = before.merge(after, on=list(key), suffixes=("", " after"))
    for name in before.columns.drop(list(key)):
        old, new = both[name], both[f"{name} after"]
        if ((old.astype(object) != new.astype(object)) & (old.notna() | new.notna())).any():
            moved.add(name)
    return moved


def effects(plan, tables, folder, suspects, **arguments):
    """Each (release column, table, column) such that changing the last two was seen to move the first.

    The keys of the tables are left alone: they say which rows meet, and so they decide everything. To save
    time, the columns that are not among the (table, column) of ``suspects`` are first changed all at once.
    """
    step = plan.steps[-1]
    release = step.contracts[0]
    contracts = {each.name: each for maker in plan.steps for each in maker.contracts}
    read = [name for name in step.build.parameters if name in contracts]
    values = plan.arguments(step) | arguments
    for name in read:
        tables[name].to_parquet(folder / name, index=False)
        values[name] = Table(folder / name)
    usual = step.build(values).tables[0].reindex(columns=release.names)

    def moved_by(name, columns):
        """The columns that move, and how many of the changes the step refused and took."""
        frame = tables[name]
        random = np.random.default_rng(1)
        changes = {c.name: _changes(c, frame, plan.program.wording.flags, random) for c in columns}
        moved, refused, taken = set(), 0, 0
        for turn in range(max(map(len, changes.values()))):
            changed = frame.assign(**{column: each[turn % len(each)] for column, each in changes.items()})
            changed.to_parquet(folder / "changed", index=False)
            try:
                with warnings.catch_warnings(action="ignore"):
                    rows = step.build(values | {name: Table(folder / "changed")}).tables[0]
            except Exception:  # some changes make a table that no run could
                refused += 1
            else:
                taken += 1
                moved |= _differences(usual, rows.reindex(columns=release.names), release.key)
        return moved, refused, taken

    found = set()
    for name in (name for name in read if len(tables[name])):
        columns = [
            replace(column, name=instance)
            for column in contracts[name].columns
            for instance in column.instances(list(tables[name].columns))
            if instance not in contracts[name].key
        ]
        others = [column for column in columns if (name, column.name) not in suspects]
        if others and moved_by(name, others)[:2] == (set(), 0):
            columns = [column for column in columns if column not in others]
        for column in columns:
            moved, _, taken = moved_by(name, [column])
            assert taken, f"The step refuses every change to {name}.{column.name}."
            found |= {(each, name, column.name) for each in moved}
    return found
