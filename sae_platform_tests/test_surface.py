from sae_platform_tests import surface


def test_nothing_that_was_promised_is_gone():
    assert sorted(surface.promised() - surface.offered()) == []


def test_everything_public_is_recorded():
    assert sorted(surface.offered() - surface.promised()) == [], "if these are meant for ever, run make docs"


def test_every_command_that_prints_json_has_its_keys_recorded():
    printing = {thing.split()[1] for thing, part in surface.offered() if part == "--json"}
    recorded = {thing.split()[1] for thing, _ in surface.offered() if thing.startswith("json ")}
    assert printing - recorded == {"sql"}, "add an example to json_keys.py"
