"""Explaining a figure of a program that runs on the shared steps, from the model to the release."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sae_platform.orchestration.explaining import Account, Case, Chain
from sae_platform.orchestration.explaining.respondents import FEWEST, too_few
from sae_platform.steps.explaining import sum_of, to_total, to_whole_units
from sae_platform.steps.flags import has_flag

from .adjusting import limits
from .explain_model import ModelledArea
from .flags import AreaFlag
from .publishing import CONSTRAINED


def smallest_areas(case: Case) -> pd.DataFrame:
    """The published areas' rows of direct_areas, with the ``estimate`` and ``mse`` that are benchmarked."""
    areas = case.by_area("direct_areas").query("lag == 0 and is_published")
    latest = case.by_area("model_updates" if case.has("model_updates") else "model_estimates")
    return areas.join(latest[["estimate", "mse"]])


def hidden_areas(case: Case, respondents: pd.Series) -> set[str]:
    """The areas whose samples must not be shown, from the respondents in each of the smallest."""
    return too_few(
        respondents, case.by_area("benchmarked_estimates").parent, max(FEWEST, case.settings.min_respondents)
    )


def _benchmark(case: Case, chain: Chain) -> None:
    areas = smallest_areas(case)
    own = case.row("direct_areas", lag=0)
    if pd.notna(own.mark):
        return
    totals = case.by_area("direct_totals").total.dropna()
    if own.control not in totals.index:
        least, most = limits(areas.universe[[case.area]], case.settings)
        chain.within("Held within what is possible", least[0], most[0])
        return
    whole = case.name_of(own.control)
    group = areas[areas.control == own.control]
    moving = group[group.mark.isna()]
    total: Chain | float = totals[own.control]
    if len(moving) < len(group):
        total = Chain(f"What is left to share in {whole}").start("Its total", total)
        total.minus("The figures that are published as given", group.estimate[group.mark.notna()].sum())
    claims = {"ratio": None, "difference": moving.universe, "mse_weighted": moving.mse.fillna(0)}
    to_total(
        chain,
        case.area,
        moving.estimate,
        total,
        whole,
        claims=claims[case.settings.benchmark],
        bounds=limits(moving.universe, case.settings),
    )


def _round(case: Case, chain: Chain) -> None:
    control = smallest_areas(case).control
    if pd.isna(control[case.area]):
        chain.round("To a whole number")
        return
    held_to = control[case.area]
    parts = case.by_area("benchmarked_estimates").estimate[control.index[control == held_to]]
    to_whole_units(
        chain, case.area, parts, case.by_area("direct_totals").total[held_to], case.name_of(held_to)
    )


def smallest_area(case: Case, update: Callable[[Case, Chain], None] | None = None) -> tuple[Account, Chain]:
    """The facts of one of the smallest areas, and the chain that ends at its numerator before rounding.

    ``update`` adds a program's own steps between the model and benchmarking.
    """
    modelled = ModelledArea(case)
    chain = modelled.estimate("The estimate, before rounding")
    weight = f"The model's estimate, in which the survey has the weight {modelled.row.direct_weight:.0%}"
    in_short = {
        "The survey's estimate, as the model is given it": modelled.area.numerator,
        weight: chain.value,
    }
    if update is not None:
        update(case, chain)
    if chain.value != in_short[weight]:
        in_short["Brought to the year"] = chain.value
    _benchmark(case, chain)
    if pd.notna(modelled.area.control):
        in_short[f"Made to add up to the total of {case.name_of(modelled.area.control)}"] = chain.value
    chain.check(case.by_area("benchmarked_estimates").estimate[case.area])
    notes = modelled.notes()
    if case.settings.benchmark != "ratio" and pd.notna(modelled.area.control):
        claim = "denominator" if case.settings.benchmark == "difference" else "mean squared error"
        notes.append(f"In benchmarking, an area's claim on the gap is its {claim}.")
    return Account(
        in_short=in_short if modelled.is_modelled else {}, facts=modelled.facts(), notes=notes
    ), chain


def rounded(case: Case, title: str, unrounded: Chain) -> Chain:
    """The published numerator of one of the smallest areas."""
    chain = Chain(title).start("The estimate", unrounded)
    if case.settings.counts_units:
        _round(case, chain)
    return chain


def sum_of_parts(case: Case, title: str, column: str = "rounded") -> Chain:
    """A larger area's sum of a column of benchmarked_estimates."""
    rows = case.by_area("benchmarked_estimates")
    return sum_of(case, title, rows[column][rows.parent == case.area])


def _constrained(case: Case, measure: str, rate: Chain) -> Chain:
    chain = Chain(measure + CONSTRAINED).start("The published rate", rate)
    rows = case.frame("release").query("measure == @measure").set_index("geoid")
    smallest = rows[rows.index.isin(smallest_areas(case).index) & rows.se.notna()]
    if has_flag(smallest["flags"], AreaFlag.CONTROLLED, AreaFlag.TOP_CODED, AreaFlag.BOTTOM_CODED)[case.area]:
        return chain
    mean = smallest.estimate.mean()
    stretch = np.sqrt(1 + (1 - 1 / len(smallest)) * (smallest.se**2).mean() / smallest.estimate.var(ddof=0))
    chain.minus("The mean of all areas' rates", mean)
    chain.times("The stretch that gives the rates the spread of true ones", stretch)
    return chain.plus("That mean", mean).within("Held within what is possible", *case.settings.bounds)


def rate_chains(case: Case, measure: str, numerator: Chain, universe: float) -> dict[str, Chain]:
    """The chain of the rate, and that of the constrained rate if the area has one."""
    chain = Chain(measure)
    if universe == 0:
        parent = case.by_area("benchmarked_estimates").parent[case.area]
        around = case.estimates(measure).get(parent, np.nan)
        chain.start(f"The rate of {case.name_of(parent)}, since the denominator here is 0", around)
    else:
        chain.start("The estimate", numerator)
        if universe != 1:
            chain.divide("The denominator", universe)
    if measure + CONSTRAINED not in case.rows.index:
        return {measure: chain}
    return {measure: chain, measure + CONSTRAINED: _constrained(case, measure, chain)}
