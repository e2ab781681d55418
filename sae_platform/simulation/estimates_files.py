"""The simulated nation's Population Estimates files, in the Census Bureau's layout."""

from pathlib import Path

import pandas as pd

from sae_platform.geography import state_of

from .history import History


def _write(path: Path, history: History, columns: dict[str, pd.Series]) -> None:
    counties = pd.DataFrame(columns).round().astype(int)
    frame = pd.concat([counties.groupby(state_of(counties.index) + "000").sum(), counties]).sort_index()
    names = history.nation.counties.set_index("geoid").name.reindex(frame.index, fill_value="Simulated State")
    codes = {"SUMLEV": ["040" if code.endswith("000") else "050" for code in frame.index]}
    codes |= {
        "STATE": list(state_of(frame.index)),
        "COUNTY": list(frame.index.str[2:]),
        "CTYNAME": list(names),
    }
    pd.concat([pd.DataFrame(codes, index=frame.index), frame], axis=1).to_csv(path, index=False)


def write_estimates(history: History, folder: Path) -> None:
    """A vintage for each decade. Domestic migration is biased in each county; the rest is exact."""
    folder.mkdir(exist_ok=True)
    series = history.series
    random = history.nation.generator("estimates")
    people = series["population"]
    state = state_of(people.index)
    for census in history.censuses:
        years = range(census, min(census + 9, history.nation.year) + 1)
        bias = people[census] * random.normal(0, 0.003, len(people))
        columns = {f"ESTIMATESBASE{census}": people[census]}
        for year in years:
            drifted = people[year] + bias * (year - census)
            on = year > census
            true_total, total = (each.groupby(state).transform("sum") for each in (people[year], drifted))
            columns[f"POPESTIMATE{year}"] = drifted * true_total / total
            columns |= {f"{name.upper()}{year}": series[name][year] * on for name in ("births", "deaths")}
            columns[f"INTERNATIONALMIG{year}"] = series["international"][year] * on
            columns[f"DOMESTICMIG{year}"] = (series["domestic"][year] + bias) * on
            columns[f"GQESTIMATES{year}"] = series["group_quarters"][year]
        columns[f"GQESTIMATESBASE{census}"] = series["group_quarters"][census]
        _write(folder / f"simulated_co-est{years[-1]}.csv", history, columns)
        units = {f"HUESTIMATE{year}": series["units"][year] for year in years}
        base = {f"HUESTIMATESBASE{census}": series["units"][census]}
        _write(folder / f"simulated_hu-est{years[-1]}.csv", history, base | units)
