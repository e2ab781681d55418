"""Why each table of a year is out of date, traced back to the input, setting or code that changed."""

from sae_platform.errors import InputError

from .plan import Plan
from .status import Status
from .step import Step


def causes(plan: Plan, step: Step, known: dict[str, list[str]]) -> list[str]:
    """What makes a step's stored tables stale. Empty if they are not. ``known`` keeps the answers so far."""
    if step.name in known:
        return known[step.name]
    try:
        reasons = plan.stale_reasons(step)
    except InputError as error:
        reasons = [str(error)]
    own = [reason for reason in reasons if not reason.startswith("upstream")]
    own = [reason.replace("not built", f"{step.name} is not in the warehouse") for reason in own]
    makers = plan.upstream(step).values() if reasons else []
    inherited = [cause for maker in makers for cause in causes(plan, maker, known)]
    # A parent that has since been rebuilt has no cause of its own, and is then the cause itself.
    known[step.name] = list(dict.fromkeys([*own, *inherited])) or reasons
    return known[step.name]


def unreleased(state: Status) -> list[str]:
    """Why a year's release is not the one that its files call for. Empty if it is."""
    if state.state in ("published", "waiting for approval"):
        return []
    return state.reasons or [state.state]
