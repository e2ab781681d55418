"""An explanation as text for an official to read. It holds nothing that the JSON does not."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from itertools import groupby
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from sae_platform.errors import listing

Document = dict[str, Any]

_WIDTH = 110
_MOST_ROWS = 40
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
_OPERATIONS = {
    "fitted": "model gives",
    "divide": "divided by",
    "mean_of_logit": "mean, variance",
    "mean_of_arcsine": "mean, variance",
}
_CAUSES = {"inputs": "changed inputs", "settings": "changed settings", "code": "changed code"}


def _text(value: object, digits: int = 9) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer():
            return f"{value + 0:,.0f}"
        return (
            f"{value:,.{2 if digits > 6 else 0}f}"
            if abs(value) >= 10 ** (digits - 2)
            else f"{value:,.{digits}g}"
        )
    return _CONTROL.sub(" ", str(value))


def _say(sentence: str, indent: str = "", bullet: str = "") -> None:
    after = indent + " " * len(bullet)
    lines = textwrap.wrap(
        _text(sentence),
        _WIDTH,
        initial_indent=indent + bullet,
        subsequent_indent=after,
        break_on_hyphens=False,
    )
    print("\n".join(lines))


def _list(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        _say(sentence, bullet="- ")


def _heading(title: str) -> None:
    print(f"\n{title}\n{'=' * len(title)}")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], figures: Sequence[int] = ()) -> None:
    """Print a table. The columns at the places of ``figures`` are set to the right, and never wrapped."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, show_header=any(header))
    for place, name in enumerate(header):
        is_figure = place in figures
        grid.add_column(
            Text(name), justify="right" if is_figure else "left", overflow="fold", no_wrap=is_figure
        )
    for row in rows:
        grid.add_row(*(Text(_text(value)) for value in row))
    console = Console(width=_WIDTH - 2, color_system=None)
    with console.capture() as captured:
        console.print(grid)
    print("\n".join(f"  {line}".rstrip() for line in captured.get().splitlines()))


def _ranges(numbers: list[int]) -> str:
    """Sorted numbers, with each run of them as its two ends."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])]
    return listing((str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs), 12)


def _summary(document: Document) -> None:
    area = document["area"]
    _say(f"{document['title']}, {document['year']}: {area['name']} ({area['geoid']})")
    standing = "It is the current one." if document["is_current"] else "It is not the current one."
    if document["is_waiting"]:
        standing = "It waits for approval, and is not yet published."
    if document["withdrawn"] is not None:
        standing = f"IT WAS WITHDRAWN: {document['withdrawn']}"
    made = f"made on {document['created_at'][:10]} by sae-platform {document['version']}"
    _say(f"This explains release {document['release']} of {document['program']}, {made}. {standing}")
    if document["simulated"]:
        _say("It is made from simulated inputs, and describes no real place.")
    if document["faults"]:
        _heading("WARNING: THIS EXPLANATION DOES NOT HOLD")
        _list(document["faults"])

    _heading("What was published")
    figures = document["figures"]
    _table(
        ["Measure", "Period", "Figure", "Standard error", f"{100 * document['interval_level']:g}% interval"],
        (
            [
                each["measure"],
                each["period"],
                _text(each["estimate"]) or ("suppressed" if each["method"] == "suppressed" else "none"),
                _text(each["se"], 6),
                "" if each["lower"] is None else f"{_text(each['lower'], 6)} to {_text(each['upper'], 6)}",
            ]
            for each in figures
        ),
        figures=(2, 3, 4),
    )
    print()
    _list(f"{each['measure']}: {each['meaning']}." for each in figures if each["meaning"])
    _list(dict.fromkeys(f"The method is {each['method']}: {each['method_meaning']}." for each in figures))
    pools = dict.fromkeys(each["combined_in"] for each in figures if each["combined_in"])
    _list(f"It is counted in the combined row {pool}." for pool in pools)
    flags = dict.fromkeys((flag["flag"], flag["meaning"]) for each in figures for flag in each["flags"])
    for flag, meaning in flags:
        flagged = [each["measure"] for each in figures if flag in [one["flag"] for one in each["flags"]]]
        where = "" if len(flagged) == len(figures) else f" (on {listing(flagged)})"
        _list([f"The flag {flag}{where}: {meaning.rstrip('.')}."])
    if not flags:
        _list(["No flag is raised."])
    if document["in_short"]:
        _heading("In short")
        _table(
            ["", ""],
            ([each["label"], _text(each["value"], 6)] for each in document["in_short"]),
            figures=(1,),
        )
    if document["stand_ins"]:
        _heading("What stood in for late inputs")
        _list(document["stand_ins"])


def _nearest(rows: list[Document], year: int) -> list[Document]:
    """As many rows as are printed, in their own order. Of a long series, they are those nearest the year."""

    def distance(place: int) -> int:
        row = rows[place]
        dates = [str(row[name])[:4] for name in row if name.endswith("year") or name == "period"]
        return min((abs(int(date) - year) for date in dates if date.isdecimal()), default=0)

    return [rows[place] for place in sorted(sorted(range(len(rows)), key=distance)[:_MOST_ROWS])]


def _inputs(document: Document) -> None:
    _heading("The input files")
    if others := document["area"]["codes"][1:]:
        _say(f"A file can have this ground under other codes, so {listing(others, 20)} is looked for too.")
    for file in document["inputs"]:
        part = f"#{file['part']}" if file["part"] else ""
        _say(f"{file['name']}: {file['file']}{part}", bullet="- ")
        _say(f"SHA-256 {file['sha256']}", "  ")
        if file["confidential"]:
            _say("It is confidential, so none of its rows is shown.", "  ")
        for place in file["places"]:
            within = f" of {place['part']}" if place["part"] else ""
            word = "row" if len(place["rows"]) == 1 else "rows"
            _say(f"The area is named in {word} {_ranges(place['rows'])}{within}.", "  ")
    if document["tables"]:
        _heading("The area's values")
    for table in document["tables"]:
        source = f"From {' or '.join(table['inputs'])}, in" if table["inputs"] else "In"
        print()
        _say(f"{source} the table {table['table']}:")
        described = {column["name"]: column["description"] for column in table["columns"]}
        rows = [dict(zip(described, row, strict=True)) for row in table["rows"]]
        columns = [name for name in described if any(row[name] not in (None, "") for row in rows)]
        if {row.get("geoid") for row in rows} == {document["area"]["geoid"]}:
            columns = [name for name in columns if name not in ("geoid", "name")] or columns
        if len(rows) == 1:
            _table(["", ""], ([described[name], rows[0][name]] for name in columns), figures=(1,))
            continue
        numeric = [place for place, name in enumerate(columns) if not isinstance(rows[0][name], str)]
        _table(
            columns, ([row[name] for name in columns] for row in _nearest(rows, document["year"])), numeric
        )
        if len(rows) > _MOST_ROWS:
            _say(f"There are {len(rows) - _MOST_ROWS:,} more rows. The option --json gives them all.", "  ")


def _step_row(step: Document) -> list[object]:
    sources = [str(number) for number in dict.fromkeys(step["from_chains"]) if number]
    label = step["label"] + (f" (see {' and '.join(sources)})" if sources else "")
    operation = _OPERATIONS.get(step["operation"], step["operation"].replace("_", " "))
    return [label, operation, " x ".join(map(_text, step["operands"])), step["value"]]


def _steps(document: Document) -> None:
    _heading("How the figures were made")
    if document["withheld"]:
        _say(document["withheld"])
    _list(document["notes"])
    for title, facts in groupby(document["facts"], lambda fact: fact["title"]):
        print()
        _say(title)
        _table(["", ""], ([fact["label"], fact["value"]] for fact in facts), figures=(1,))
    if len(document["chains"]) > 1:
        print()
        _say("Each step acts on the result above it. Longer workings have their own tables.")
    published = {each["chain"]: each for each in document["figures"]}
    for chain in document["chains"]:
        figure = published.get(chain["number"])
        print()
        _say(f"{chain['number']}. {'The published ' if figure else ''}{chain['title']}")
        _table(["Step", "", "Figure", "Result"], map(_step_row, chain["steps"]), figures=(1, 2, 3))
    print()
    if any(step["operation"] == "fitted" for chain in document["chains"] for step in chain["steps"]):
        _say(
            'A step marked "model gives" has no closed form, so it cannot be repeated by hand. It is the '
            "result of the fit, which sae verify repeats."
        )
    checked = [each["multiplies_out"] for each in document["figures"] if each["multiplies_out"] is not None]
    if document["faults"]:
        _say("WARNING: these steps do not explain what was published. See the top.")
    elif checked:
        _say("Checked: worked out again from their ingredients, the steps end at each published figure.")


def _comparison(found: Document) -> None:
    if found["note"]:
        _say(found["note"])
    if not found["figures"]:
        return
    _table(
        ["Measure", "Period then", "Then", "Now", "Change", ""],
        (
            [
                *(each[name] for name in ("measure", "period", "before", "now")),
                _text(each["change"], 6),
                "" if each["relative_change"] is None else f"{each['relative_change']:+.2%}",
            ]
            for each in found["figures"]
        ),
        figures=(2, 3, 4, 5),
    )


def _changes(document: Document) -> None:
    revision = document["since_last_release"]
    _heading("Since the last release")
    if revision is None:
        _say(f"This is the first release for {document['year']}.")
    else:
        causes = " and ".join(_CAUSES.get(cause, cause) for cause in revision["causes"])
        _say(f"It revises {revision['release']}" + (f", because of {causes}." if causes else "."))
        if revision["reason"]:
            _say(f"The reason given: {revision['reason']}")
        if revision["withdrawn"] is not None:
            _say(f"{revision['release']} was withdrawn: {revision['withdrawn']}")
        _list(revision["details"])
        _comparison(revision)
    earlier = document["since_last_year"]
    _heading("Since the year before")
    if earlier is None:
        _say(f"No release stands for {document['year'] - 1}.")
    else:
        _say(f"The comparison is with release {earlier['release']} for {earlier['year']}.")
        _comparison(earlier)


def show(document: Document) -> None:
    """Print an explanation."""
    _summary(document)
    _changes(document)
    _inputs(document)
    _steps(document)
    _heading("Cautions")
    _list(document["cautions"])
