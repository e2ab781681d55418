"""Telling a year whose inputs have not come, which a backfill passes over, from one whose inputs are bad."""

from collections.abc import Collection

from sae_platform.errors import MissingInputError

from . import readiness
from .plan import Plan
from .step import Step


def why_empty(plan: Plan, coming: Collection[str] = ()) -> str:
    """Why a year has nothing to be built from. Empty if it should be run, whether it will succeed or not.

    A year that has been released is never empty: inputs that have gone are a fault.

    Parameters
    ----------
    coming : the programs that are about to release this year, so that their releases are not yet missed
    """
    problems = [found for found in plan.resolutions() if found.problem]
    has_history = plan.shelf.releases() or plan.shelf.waiting() or plan.shelf.damage()
    if has_history or any(found.state != "missing" for found in problems):
        return ""
    if problems:
        lacking = [
            f"{found.input.name} is missing"
            for found in problems
            if found.input.years_before or found.input.release_of not in coming
        ]
        return "; ".join(lacking)
    try:
        lacking = list(readiness.year_lacking(plan))
        if not lacking:
            readiness.read_through(plan, readiness.MOST_BYTES_TRIED)
    except MissingInputError as error:
        return str(error).rstrip(".")
    except Exception:
        return ""  # the run will meet the same fault, and report it
    return "; ".join(lacking)


def lacks_files(plan: Plan, step: Step) -> bool:
    """Whether an input of a step, or of any step above it, is missing."""
    if any(plan.resolution(name).state == "missing" for name in plan.input_names(step)):
        return True
    return any(lacks_files(plan, maker) for maker in plan.upstream(step).values())
