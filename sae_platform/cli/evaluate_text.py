"""Printing the scores of ``sae evaluate``."""

from typing import Any

from sae_platform.errors import listing

from . import display

Scores = dict[str, dict[str, Any]]

_HEADINGS = {
    "median_error": "median error",
    "mean_error": "mean error",
    "mean_bias": "bias",
    "coverage": "coverage",
    "inside_their_interval": "inside theirs",
    "median_direct_error": "direct error",
    "median_error_where_direct": "ours there",
    "median_base_error": "base error",
    "median_error_where_base": "ours there",
}


def show_scores(scores: Scores, parts: tuple[str, ...], headings: dict[str, str] = _HEADINGS) -> None:
    """Print a row for each measure and group, with the columns that have any figure."""
    rows = [
        (measure, group, found)
        for measure, own in scores.items()
        for group, found in {
            "all": own["all"],
            **{name: each for part in parts for name, each in own[part].items()},
        }.items()
    ]
    shown = [name for name in headings if any(found[name] is not None for *_, found in rows)]
    display.table(
        ["measure", "areas", "figures", *(headings[name] for name in shown)],
        [
            (
                *about,
                found["figures"],
                *(None if found[name] is None else f"{found[name]:.1%}" for name in shown),
            )
            for *about, found in rows
        ],
    )


def _percent(share: float | None) -> str:
    return "no interval" if share is None else f"{share:.1%}"


def _verdict(baseline: dict[str, float]) -> str:
    """The release wins or loses only if its mean and its median agree on that."""
    if baseline["our_mean_error"] == 0:
        return "ours are the file's"
    gains = [round(baseline[name] - baseline[f"our_{name}"], 4) for name in ("mean_error", "median_error")]
    if min(gains) > 0:
        return "ours"
    if max(gains) < 0:
        return "the baseline"
    return "neither"


def show_baselines(scores: Scores) -> None:
    """Print each simpler estimate beside the release, with the coverage of the release's intervals."""
    rows = []
    for measure, own in scores.items():
        for name, baseline in own["baselines"].items():
            columns = ("mean_error", "our_mean_error", "median_error", "our_median_error")
            errors = [f"{baseline[column]:.2%}" for column in columns]
            coverage = _percent(own["all"]["coverage"])
            rows.append([measure, name, baseline["figures"], *errors, _verdict(baseline), coverage])
    header = ["measure", "baseline", "figures", "its mean error", "ours", "its median error", "ours"]
    display.table([*header, "closer", "our coverage"], rows)


def show_years(years: list[dict[str, Any]]) -> None:
    """Print each year and measure beside the baseline that does best against the release."""
    rows = []
    for year in years:
        for measure, own in year["measures"].items():
            if not own["baselines"]:
                continue
            name, best = min(own["baselines"].items(), key=lambda pair: _shortfall(pair[1]))
            errors = [f"{best['mean_error']:.2%}", f"{best['our_mean_error']:.2%}"]
            coverage = _percent(own["all"]["coverage"])
            rows.append([measure, str(year["year"]), name, best["figures"], *errors, coverage])
    rows.sort(key=lambda row: row[0])
    display.table(
        ["measure", "year", "best baseline", "figures", "its mean error", "ours", "our coverage"], rows
    )


def _shortfall(baseline: dict[str, float]) -> float:
    return baseline["mean_error"] - baseline["our_mean_error"]


def year_notes(year: dict[str, Any]) -> list[str]:
    """What a reader should know of one year's comparison."""
    notes = list(year["notes"])
    if year["unmatched"]:
        notes.append(f"The file has no figure for {listing(year['unmatched'], 5)}.")
    for kind, names in year["unused"].items():
        if names:
            notes.append(f"The file has {kind} that the release lacks: {listing(names, 5)}.")
    return notes
