"""The whole explanation of one area, as the document that ``sae explain`` prints."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sae_platform.errors import InputError, listing, suggestion
from sae_platform.orchestration.plan import Plan
from sae_platform.releases import Release, Wording, compare, flag_notes
from sae_platform.releases.suppression import COMBINED_IN, SUPPRESSED

from . import changes, reading
from .account import Account
from .case import Case, Tables
from .chain import Chain, agree
from .choosing import find_area, find_rows
from .respondents import TOO_FEW
from .tables import tables_of

# Tables that are built again may differ from a release by this share, as in sae verify.
_AS_VERIFIED = 1e-6
_SUPPRESSED = "This area is suppressed, so no figure of it is shown, and nothing that it was made from."
_SUPPRESSED_ELSEWHERE = (
    "The inputs and steps are not shown, because they could give away a suppressed figure."
)
_NO_STEPS = "This program does not describe its steps. The area's rows in each of its tables are shown."


def _as_json(value: Any) -> Any:
    """The same in plain types, with None for an empty figure."""
    if isinstance(value, dict):
        return {name: _as_json(inner) for name, inner in value.items()}
    if isinstance(value, list):
        return [_as_json(inner) for inner in value]
    if isinstance(value, np.generic):
        value = value.item()
    if value is pd.NA or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value


def _chain_documents(chains: list[Chain]) -> list[dict[str, Any]]:
    """The chains, numbered from 1. An operand that is another chain's result has that one's number."""
    number = {chain: place for place, chain in enumerate(chains, 1)}
    return [
        {
            "number": number[chain],
            "title": chain.title,
            "result": chain.value,
            "steps": [
                {
                    "operation": link.operation,
                    "label": link.label,
                    "operands": [float(factor) for factor in link.factors],
                    "from_chains": [
                        number[each] if isinstance(each, Chain) else None for each in link.factors
                    ],
                    "value": link.value,
                    "stored": link.stored,
                }
                for link in chain.links
            ],
        }
        for chain in chains
    ]


def _figure(measure: str, row: pd.Series, wording: Wording) -> dict[str, Any]:
    flags = [flag for flag in str(row["flags"] if pd.notna(row["flags"]) else "").split(";") if flag]
    return {
        "measure": measure,
        "meaning": wording.meaning(measure),
        **{name: row[name] for name in ("period", "estimate", "se", "lower", "upper", "method")},
        "method_meaning": wording.methods.get(row.method, ""),
        "flags": [{"flag": flag, "meaning": wording.flags.get(flag, "")} for flag in flags],
        "combined_in": row.get(COMBINED_IN),
    }


def _faults(measure: str, chain: Chain, published: float, *, is_shown: bool) -> list[str]:
    """Where a chain does not multiply out. The figures of one that is withheld stay out of the sentences."""
    faults = [
        f"For {measure}, the step {link.label!r} gives {link.value:,.9g}, and the run had {link.stored:,.9g}."
        for link in chain.slips()
    ]
    if not agree(chain.value, published, _AS_VERIFIED):
        faults.append(
            f"For {measure}, the steps end at {chain.value:,.9g}, and {published:,.9g} is published."
        )
    return (
        faults
        if is_shown or not faults
        else [f"For {measure}, the steps do not end at the published figure."]
    )


@dataclass(frozen=True)
class OpenRelease:
    """A release with its own tables, ready to explain any of its areas."""

    plan: Plan
    release: Release
    published: pd.DataFrame
    tables: Tables
    suppressed: frozenset[str]
    suppressed_since: frozenset[str]

    def case(self, area: str, period: str | None = None) -> Case:
        """One area, by its exact code."""
        own = self.published[self.published.geoid == area]
        rows = find_rows(flag_notes.on_rows(own, self.release.manifest.flag_notes), self.plan.year, period)
        if area in self.suppressed_since:
            blank = dict.fromkeys(("estimate", "se", "lower", "upper"), np.nan)
            rows = rows.assign(**blank, method=SUPPRESSED, flags=SUPPRESSED)
        return Case(area, rows, self.published, self.suppressed, self.tables)

    def _account(self, case: Case) -> Account:
        if (case.rows.method == SUPPRESSED).all():
            return Account(withheld=_SUPPRESSED)
        if not (self.tables.frame("release").geoid == case.area).any():
            return Account(
                withheld="Today's code gives no figure for this area, so there are no steps to show."
            )
        explainer = self.plan.program.explain
        if explainer is not None:
            account = explainer(case)
        elif case.suppressed:
            account = Account(withheld=_SUPPRESSED_ELSEWHERE)
        elif reading.has_too_few_records(case):
            account = Account(withheld=TOO_FEW)
        else:
            account = Account(notes=[_NO_STEPS])
        if case.area in case.suppressed:
            account.withheld = account.withheld or _SUPPRESSED_ELSEWHERE
        return account

    @cached_property
    def _differences(self) -> pd.DataFrame:
        """The rows that today's code gives otherwise than they were published."""
        return compare.estimate_changes(self.published, self.tables.frame("release"), tolerance=_AS_VERIFIED)

    def _rebuilding_faults(self, case: Case) -> list[str]:
        differences = self._differences[self._differences.geoid == case.area]
        if differences.empty:
            return []
        return [
            f"Today's code no longer gives what was published for {listing(differences.measure.unique())}, "
            f"so these are not the release's steps. It was made by version {self.release.manifest.version}."
        ]

    def explain(
        self, area: str, measure: str | None = None, period: str | None = None, *, with_rows: bool = True
    ) -> dict[str, Any]:
        """The document for one area. Without ``with_rows``, the input files are not read again."""
        case = self.case(area, period)
        if measure is not None and measure not in case.rows.index:
            raise InputError(f"There is no measure {measure!r}. {suggestion(measure, case.rows.index)}")
        account = self._account(case)
        is_shown = not account.withheld
        # The measures come in the order in which the program works them out.
        order = [
            name for name in dict.fromkeys([*account.chains, *case.rows.index]) if name in case.rows.index
        ]
        rows = case.rows.loc[[measure] if measure else order]
        own = {
            name: account.chains[name]
            for name in rows.index
            if name in account.chains and pd.notna(rows.estimate[name])
        }
        chains = list(dict.fromkeys(each for chain in own.values() for each in chain.with_workings()))

        faults = self._rebuilding_faults(case) if case.area not in self.suppressed_since else []
        figures = []
        for name in rows.index:
            figure = _figure(name, rows.loc[name], self.plan.program.wording)
            figure |= {"chain": None, "multiplies_out": None}
            if name in own:
                wrong = _faults(name, own[name], float(figure["estimate"]), is_shown=is_shown)
                faults += wrong
                figure["multiplies_out"] = not wrong
                figure["chain"] = chains.index(own[name]) + 1 if is_shown else None
            figures.append(figure)

        manifest = self.release.manifest
        tables = reading.values_read(case) if is_shown else []
        if is_shown and self.plan.program.explain is None:
            tables += reading.later_tables(case)
        facts = [
            {"title": each.title, "label": label, "value": value}
            for each in account.facts
            for label, value in each.figures.items()
            if _as_json(value) is not None
        ]
        document = {
            "program": manifest.program,
            "title": self.plan.program.wording.title,
            "year": manifest.year,
            "release": self.release.name,
            "is_current": self.release == self.plan.shelf.current(),
            "is_waiting": self.release.is_waiting,
            "withdrawn": self.release.withdrawal.reason if self.release.withdrawal else None,
            "created_at": manifest.created_at,
            "version": manifest.version,
            "simulated": manifest.simulated,
            "area": {"geoid": area, "name": rows["name"].iloc[0], "level": case.level, "codes": case.codes},
            "interval_level": getattr(case.settings, "interval_level", 0.9),
            "figures": figures,
            "faults": faults,
            "withheld": account.withheld,
            "inputs": reading.input_files(case, manifest, with_rows=is_shown and with_rows),
            "tables": tables,
            "in_short": [
                {"label": label, "value": value}
                for label, value in account.in_short.items()
                if is_shown and pd.notna(value)
            ],
            "facts": facts if is_shown else [],
            "notes": list(account.notes),
            "chains": _chain_documents(chains) if is_shown else [],
            "stand_ins": manifest.stand_ins,
            "since_last_release": changes.since_last_release(case, self.release, self.plan.shelf, rows),
            "since_last_year": changes.since_last_year(case, self.plan.shelf, rows),
            "cautions": list(self.plan.program.wording.cautions),
        }
        return dict(_as_json(document))


@contextmanager
def open_release(plan: Plan, release: Release) -> Iterator[OpenRelease]:
    """A release with its tables, which last as long as the context. A damaged one is refused."""
    published = release.estimates()
    others = plan.shelf.releases()
    later = [each for each in others if int(each.name[1:]) > int(release.name[1:])]
    since = changes.suppressed_in(changes.suppressing(later, published))
    with tables_of(plan, release) as tables:
        frames = [published, tables.frame("release"), *changes.suppressing(others, published)]
        yield OpenRelease(plan, release, published, tables, changes.suppressed_in(frames), since)


def explain(
    plan: Plan, release: Release, area: str, measure: str | None = None, period: str | None = None
) -> dict[str, Any]:
    """The document for the area that has a code or a name. That is looked up before any table is built."""
    code = find_area(release.estimates(), area, f"{plan} {release.name}")
    with open_release(plan, release) as opened:
        return opened.explain(code, measure, period)
