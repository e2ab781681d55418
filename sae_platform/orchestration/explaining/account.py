"""What a program's hook says of one area."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .chain import Chain

if TYPE_CHECKING:
    from .case import Case


@dataclass(frozen=True)
class Facts:
    """Some figures under a heading, each with its label. One that is empty is not shown."""

    title: str
    figures: Mapping[Any, object]


@dataclass
class Account:
    """How an area's figures were made.

    Attributes
    ----------
    chains : for each measure, the calculation that ends at its published figure
    in_short : the few figures that tell the story, such as the survey's, the model's and the benchmarked one
    facts : the ingredients that a reader should see, such as the direct estimate and its error
    notes : whole sentences on the method. They are always shown, so they must hold no confidential figure.
    withheld : a sentence on why the chains, the facts and the inputs' rows must not be shown, if they must
        not. The chains are still checked.
    """

    chains: dict[str, Chain] = field(default_factory=dict)
    in_short: Mapping[str, float] = field(default_factory=dict)
    facts: Sequence[Facts] = ()
    notes: Sequence[str] = ()
    withheld: str = ""


Explainer = Callable[["Case"], Account]
