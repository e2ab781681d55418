"""The data and the file of predictors as one table."""

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing
from sae_platform.sources.boundaries import plain_code
from sae_platform.sources.user.terms import parts_of
from sae_platform.steps.area_level.tables import KEY

from .formulas import column_key, spellings_of
from .settings import FIPS, IndicatorSettings
from .table_file import TableFile


def _plain_codes(file: TableFile) -> pd.Series:
    return file.rows.geoid.map(plain_code)


def _has_sizes(file: TableFile) -> bool:
    return all(each.rows.size is not None for each in file.totals)


def sure_areas(file: TableFile) -> set[str]:
    """The codes that a file shows to be no totals. Without the denominator it can show that of few."""
    if not _has_sizes(file):
        return {plain_code(code) for each in file.totals for code in each.rows.codes[each.is_kept]}
    in_doubt = {plain_code(each.rows.codes[place]) for each in file.totals for place in each.doubts}
    return set(_plain_codes(file)) - in_doubt


def share_totals(file: TableFile, other: TableFile) -> set[str]:
    """Leave out of a file what only the other shows to be a total. Returns the codes that it settles."""
    totals = {plain_code(code) for each in other.totals for code in each.rows.codes[each.is_total]}
    totals -= {"", *_plain_codes(other), *sure_areas(file)}
    is_total = _plain_codes(file).isin(totals)
    settled = set(file.rows.code[is_total | _plain_codes(file).isin(sure_areas(other))])
    file.set_aside(is_total, f"as totals, which they are in {other.where}")
    return settled


def match_areas(data: TableFile, predictors: TableFile, settings: IndicatorSettings) -> None:
    """Spell the predictors' codes as the data does, and say which areas only one file has."""
    spelling = dict(zip(_plain_codes(data), data.rows.geoid, strict=True))
    is_new = ~_plain_codes(predictors).isin(set(spelling))
    is_needed = not set(predictors.figures) <= set(data.figures)
    has_sizes = set(spellings_of(settings.denominator)) <= set(predictors.figures)
    if is_new.all() and (is_needed or not has_sizes):
        raise InputError(
            f"No area of {predictors.where} is in {data.where}. The one has codes such as "
            f"{listing(predictors.rows.code.head(3))}, and the other {listing(data.rows.code.head(3))}."
        )
    predictors.rows["geoid"] = _plain_codes(predictors).map(spelling).fillna(predictors.rows.geoid)
    is_lacking = ~data.rows.geoid.isin(set(predictors.rows.geoid[predictors.rows.lag == 0]))
    if is_needed:
        data.say(is_lacking & (data.rows.lag == 0), f"Not in {predictors.where}, so lacking its columns")
    if has_sizes:
        predictors.say(is_new, f"Not in {data.where}, so taken as areas with no sample")
    else:
        predictors.set_aside(is_new, f"for having no row in {data.where}, and so no denominator")


def _keyed(file: TableFile, frame: pd.DataFrame, lags: list[int]) -> pd.DataFrame:
    """One of a file's frames by area and lag. A file with no years serves them all."""
    if file.is_dated:
        return frame.set_axis(pd.MultiIndex.from_frame(file.rows[KEY]))
    each_year = [frame.set_axis(pd.MultiIndex.from_frame(file.rows[KEY].assign(lag=lag))) for lag in lags]
    return pd.concat(each_year)


def _sources(name: str, files: list[TableFile], figures: list[pd.DataFrame], names: list[str]) -> list[int]:
    """Which files a column is read from. Two that spell it differently may hold two different columns."""
    having = [place for place, file in enumerate(files) if name in file.titles]
    titles = [files[place].titles[name] for place in having]
    if len(set(titles)) < 2:
        return having
    both = pd.concat([each[name] for each in figures], axis=1, join="inner").dropna().to_numpy()
    are_both_named = set(titles) <= set(names)
    if np.allclose(both[:, 0], both[:, 1]) and (len(both) or not are_both_named):
        return having
    if name not in titles:
        raise InputError(
            f"{name} could be the column {titles[0]} of {files[0].where} or {titles[1]} of {files[1].where}, "
            "and they differ. Spell it as the file does."
        )
    chosen = titles.index(name)
    if not are_both_named:
        other = 1 - chosen
        files[chosen].notes.append(
            f"{files[chosen].where}: {name} is taken from here, and not from {titles[other]} of "
            f"{files[other].where}, which differs."
        )
    return [chosen]


def _refuse_circular(origins: dict[str, set[tuple[int, str]]], settings: IndicatorSettings) -> None:
    def origins_of(*formulas: str) -> set[tuple[int, str]]:
        return {origin for name in spellings_of(*formulas) for origin in origins[name]}

    survey = origins_of(settings.estimate, settings.error) - origins_of(
        settings.denominator, settings.sample_size
    )
    if shared := survey & origins_of(*parts_of(settings.predictors, factors=False)):
        titles = listing(sorted(title for _, title in shared))
        raise InputError(f"A predictor must not be made from the survey's own estimate, as {titles} is.")


def joined_figures(files: list[TableFile], settings: IndicatorSettings) -> pd.DataFrame:
    """A row for each area, year and column. An area's figure is from the first file that has both."""
    lags = sorted(set(files[0].rows.lag))
    figures = [_keyed(file, file.figures, lags) for file in files]
    marks = [_keyed(file, file.marks, lags) for file in files]
    index = figures[0].index if len(files) == 1 else figures[0].index.union(figures[1].index)
    names = spellings_of(*settings.formulas)
    sources = {name: _sources(name, files, figures, names) for name in names}
    origins = {name: {(place, files[place].titles[name]) for place in sources[name]} for name in names}
    _refuse_circular(origins, settings)

    items = {}
    for name in names:
        alike = [other for other in names if column_key(other) == column_key(name)]
        is_one_column = all(origins[other] == origins[name] for other in alike)
        rows = pd.concat(
            pd.DataFrame({"value": figures[place][name], "mark": marks[place][name]})
            for place in sources[name]
        )
        rows = rows[~rows.index.duplicated()].reindex(index)
        items[column_key(name) if is_one_column else name] = rows.assign(mark=rows["mark"].replace("", None))
    long = pd.concat(items, names=["item"]).reset_index()
    return long[[*KEY, "item", "value", "mark"]]


def joined_labels(files: list[TableFile], areas: pd.Index, settings: IndicatorSettings) -> pd.DataFrame:
    """A row for each area of the year and column of text."""
    parts = [pd.DataFrame(columns=["geoid", "item", "value"])]
    for name in {column_key(name): name for name in settings.label_columns}.values():
        columns = [
            file.labels[name].set_axis(file.rows.geoid)[(file.rows.lag == 0).to_numpy()]
            for file in files
            if name in file.labels
        ]
        if columns:
            values = pd.concat(columns)
            values = values[values != ""]
            values = values[~values.index.duplicated()].reindex(areas, fill_value="")
        else:
            values = areas.str[: FIPS[column_key(name)]]
        parts.append(pd.DataFrame({"geoid": areas, "item": column_key(name), "value": np.asarray(values)}))
    return pd.concat(parts[1:] or parts, ignore_index=True)
