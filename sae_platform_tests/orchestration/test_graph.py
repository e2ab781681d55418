"""A program's graph, inputs and input settings follow from its steps."""

import pickle

import pytest

from sae_platform.orchestration import define_program, own_input, table_asset
from sae_platform.programs import PROGRAMS
from sae_platform.project import ProgramSettings
from sae_platform.warehouse import Contract


class Settings(ProgramSettings):
    uses_taxes: bool = False


def table(name, **options):
    return table_asset(Contract(name, "", (), ()), **options)


@table("raw_taxes", inputs=[own_input("taxes", "the returns", "taxes")], when=lambda given: given.uses_taxes)
def raw_taxes(taxes): ...


@table("model")
def model(year, raw_taxes=None): ...


@table("release")
def release(model): ...


def test_steps_are_chosen_by_the_settings_and_put_in_order():
    program = define_program("trial", None, Settings, [release, model, raw_taxes])
    assert program.steps(program.settings()) == [model, release]
    chosen = program.settings(uses_taxes=True, inputs={"taxes": "t{year}.csv"})
    assert program.steps(chosen) == [raw_taxes, model, release]
    assert chosen.chosen_file("taxes", 2020) == "t2020.csv"
    with pytest.raises(ValueError, match="texas"):
        program.settings(inputs={"texas": "t.csv"})


def test_a_misspelt_optional_table_is_refused():
    @table("model")
    def misspelt(raw_texas=None): ...

    with pytest.raises(ValueError, match="model of trial, or one of its checks, has the parameter raw_texas"):
        define_program("trial", None, Settings, [raw_taxes, misspelt, release])


def test_a_table_has_one_maker_and_is_not_made_from_itself():
    @table("model")
    def backward(release): ...

    with pytest.raises(ValueError, match="Two steps make model"):
        define_program("trial", None, Settings, [raw_taxes, model, backward, release]).steps(Settings())
    with pytest.raises(ValueError, match="in a circle"):
        define_program("trial", None, Settings, [backward, release]).steps(Settings())


@pytest.mark.parametrize("name", PROGRAMS)
def test_settings_can_be_sent_to_a_worker(name):
    settings = PROGRAMS[name].simulation.settings
    assert pickle.loads(pickle.dumps(settings)) == settings
