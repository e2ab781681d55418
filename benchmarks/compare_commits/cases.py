"""The years and settings on which two commits are compared."""

from typing import NamedTuple


class Case(NamedTuple):
    """One run. Its ``inputs`` are the demo's, the real files of ../shared/data, or an own indicator's."""

    inputs: str
    program: str
    year: int
    settings: tuple[str, ...] = ()

    @property
    def name(self) -> str:
        """What the case is called on the command line and in the report."""
        return ":".join([self.inputs, self.program, str(self.year), *self.settings])


DEMO_YEAR = 2024
OWN_YEAR = 2020

# Each program's simulated inputs are run with its defaults, and then with each of these changes.
_DEMO_SETTINGS = {
    "poverty": ["benchmark=difference", "model.mse=bootstrap model.replicates=20", "model.constrained=true"],
    "housing": ["controls=none", "adjustment=scaled", "adjustment=additive"],
    "population": ["migration=bureau"],
    "nonresponse": ["method=ratio", "method=stratified_ratio"],
    "income": ["states_by=indicators"],
    "crops": ["controls=none"],
    "median_income": ["method=limited", "covariance_method=multiple"],
    "labor": ["controls=none"],
    "health": [
        "method=synthetic",
        "method=ratio_adjusted",
        "method=regression_adjusted",
        "method=woodruff",
        "method=composite",
    ],
}
_OWN_SETTINGS = [
    "controls=direct",
    "controls=direct control_level=total benchmark=mse_weighted",
    "model.kind=fay_herriot model.scale=logit",
    "model.kind=robust",
]


def _with_changes(inputs: str, program: str, year: int, changes: list[str]) -> list[Case]:
    return [Case(inputs, program, year, tuple(change.split())) for change in ["", *changes]]


CASES = [
    *(
        case
        for program, changes in _DEMO_SETTINGS.items()
        for case in _with_changes("demo", program, DEMO_YEAR, changes)
    ),
    *_with_changes("own", "school_low", OWN_YEAR, _OWN_SETTINGS),
    Case("real", "poverty", 2016),
    Case("real", "housing", 2020),
    Case("real", "population", 2020),
    Case("real", "income", 2009, ("geography.states=NC",)),
    Case("real", "income", 2013, ("geography.states=NC",)),
    Case("real", "crops", 2006, ("geography.states=MN",)),
    Case("real", "labor", 2019, ("source=weakened_laus", "geography.states=HI,ME,NC,VT")),
    Case("real", "median_income", 2016),
    Case("real", "health", 2018),
]
