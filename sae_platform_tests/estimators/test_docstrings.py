"""The API reference is generated from these docstrings, so they must match the code."""

import dataclasses
import inspect
import re

import pytest

from sae_platform import estimators

EXPORTED = [getattr(estimators, name) for name in estimators.__all__]
FUNCTIONS = [thing for thing in EXPORTED if inspect.isfunction(thing)]
RECORDS = [thing for thing in EXPORTED if dataclasses.is_dataclass(thing)]


def name_of(thing):
    return thing.__qualname__


def sections(thing):
    """The text under each underlined heading of a numpy-style docstring."""
    parts = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing), flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def entries(section):
    """The names that have a line ``name : type`` with an indented description under it."""
    return re.findall(r"^(\w+) : \S.*\n    \S", section, flags=re.MULTILINE)


@pytest.mark.parametrize("function", [*FUNCTIONS, estimators.NestedErrorFit.predict], ids=name_of)
def test_a_function_documents_its_parameters_in_order_and_its_result(function):
    parameters = [name for name in inspect.signature(function).parameters if name != "self"]
    assert entries(sections(function)["Parameters"]) == parameters
    assert len(entries(sections(function)["Returns"])) == 1


@pytest.mark.parametrize("record", RECORDS, ids=name_of)
def test_a_class_documents_the_public_fields_that_it_declares(record):
    documented = set(entries(sections(record).get("Attributes") or sections(record)["Parameters"]))
    declared = {name for name in inspect.get_annotations(record) if not name.startswith("_")}
    assert declared <= documented
    assert documented <= {field.name for field in dataclasses.fields(record)}


@pytest.mark.parametrize("thing", EXPORTED, ids=name_of)
def test_everything_exported_has_an_example(thing):
    assert ">>> " in sections(thing)["Examples"]
