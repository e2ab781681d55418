"""What the run history may say of a program that reads respondents' records or withholds figures."""

import traceback
from pathlib import Path

from sae_platform.warehouse import Contract

from .plan import Plan
from .step import Step

_PLACES = {"geoid", "block"}


def has_secrets(plan: Plan) -> bool:
    """Whether any of a program's tables is confidential."""
    return any(contract.confidential for step in plan.all_steps for contract in step.contracts)


def _draws_on_secrets(plan: Plan, step: Step) -> bool:
    """Whether a step, or any above it, makes a confidential table."""
    above = {step.name: step}
    for each in reversed(plan.all_steps):
        if each.name in above:
            above |= {maker.name: maker for maker in plan.upstream(each).values()}
    return any(contract.confidential for each in above.values() for contract in each.contracts)


def may_preview(plan: Plan, step: Step, contract: Contract) -> bool:
    """Whether some rows of a stored table may be shown.

    An area's row of a table that is made from microdata is a respondent's own if the area has only one. Under
    disclosure control even an input, such as a state's total, can be a figure that the release withholds.
    """
    if contract.confidential:
        return False
    if contract.name == "release":
        # A block may have a single household.
        return not has_secrets(plan) or "block" not in set(plan.store.table("release").frame()["level"])
    if _PLACES.isdisjoint(contract.names):
        return True
    withholds = any("unprotected_estimates" in each.tables for each in plan.all_steps)
    return not withholds and not _draws_on_secrets(plan, step)


def without_values(error: Exception) -> str:
    """An unforeseen error by its kind and place. A library's own message may quote a row."""
    last = traceback.extract_tb(error.__traceback__)[-1]
    return (
        f"{type(error).__name__} in {Path(last.filename).name}, line {last.lineno}. Its message is not kept "
        "here, as it might quote confidential data. Run the year with sae run to see it."
    )
