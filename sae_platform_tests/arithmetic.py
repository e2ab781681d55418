"""Repeating an explanation's steps from its JSON alone, as its reader would."""

import json
import math

import pytest
from scipy import integrate

from sae_platform.orchestration.explaining.explanation import open_release
from sae_platform.orchestration.plan import Plan
from sae_platform.programs import load_project, programs_of


def _mean(function, centre, variance):
    if variance == 0:
        return function(centre)
    return (
        integrate.quad(lambda z: function(centre + z * variance**0.5) * math.exp(-z * z / 2), -9, 9)[0]
        / (2 * math.pi) ** 0.5
    )


_OPERATIONS = {
    "start": lambda value, operand: operand,
    "fitted": lambda value, operand: operand,
    "plus": lambda value, operand: value + operand,
    "minus": lambda value, operand: value - operand,
    "times": lambda value, operand: value * operand,
    "divide": lambda value, operand: value / operand,
    "at_least": max,
    "at_most": min,
    "exp": lambda value, _: math.exp(value),
    "log": lambda value, _: math.log(value),
    "mean_of_logit": lambda value, variance: _mean(lambda x: 1 / (1 + math.exp(-x)), value, variance),
    "mean_of_arcsine": lambda value, variance: _mean(
        lambda x: math.sin(min(max(x, 0), math.pi / 2)) ** 2, value, variance
    ),
    "round": lambda value, _: round(value),
    "round_down": lambda value, _: math.floor(round(value, 6)),
    "round_up": lambda value, _: math.ceil(round(value, 6)),
}


def recomputed(document, number):
    """A chain's result. An operand that is another chain's result is worked out too, and not read."""
    value = None
    for step in document["chains"][number - 1]["steps"]:
        operands = [
            recomputed(document, source) if source else operand
            for operand, source in zip(step["operands"], step["from_chains"], strict=True)
        ]
        value = _OPERATIONS[step["operation"]](value, math.prod(operands))
        assert value == pytest.approx(step["value"], rel=1e-6, abs=1e-9), step
    return value


def plan_of(root, program, year):
    project = load_project(root)
    return Plan(project, programs_of(project)[program], year)


def explain_all(root, program, year, *, areas=None, period=None):
    """Each area's document, once every figure is seen to follow from its steps or to have them withheld."""
    plan = plan_of(root, program, year)
    documents = {}
    with open_release(plan, plan.shelf.current()) as opened:
        rows = opened.published if period is None else opened.published[opened.published.period == period]
        published = rows.set_index(["geoid", "measure", "period"]).estimate.to_dict()
        for area in rows.geoid.unique() if areas is None else areas:
            document = json.loads(
                json.dumps(opened.explain(area, period=period, with_rows=False), allow_nan=False)
            )
            assert document["faults"] == [], (area, document["faults"])
            for figure in document["figures"]:
                if figure["estimate"] is None:
                    continue
                assert figure["multiplies_out"], (area, figure["measure"])
                if not document["withheld"]:
                    wanted = published[area, figure["measure"], figure["period"]]
                    assert recomputed(document, figure["chain"]) == pytest.approx(wanted, rel=1e-6, abs=1e-9)
            documents[area] = document
    return documents


def operations(document):
    return {step["operation"] for chain in document["chains"] for step in chain["steps"]}


def numbers(value):
    """Every number in a document."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return [number for inner in value for number in numbers(inner)]
    return [value] if isinstance(value, int | float) and not isinstance(value, bool) else []


def rows_by_table(document):
    """The rows of each table in a document, as dictionaries."""
    return {
        table["table"]: [
            {column["name"]: value for column, value in zip(table["columns"], row, strict=True)}
            for row in table["rows"]
        ]
        for table in document["tables"]
    }
