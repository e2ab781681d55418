from sae_platform_tests import surface


def test_nothing_that_was_promised_is_gone():
    assert sorted(surface.promised() - surface.offered()) == []


def test_everything_public_is_recorded():
    assert sorted(surface.offered() - surface.promised()) == [], "if these are meant for ever, run make docs"
