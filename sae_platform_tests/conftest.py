from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """Reference cases and real federal files, kept beside the checkout and read in place."""
    if not SHARED.is_dir():
        pytest.skip("there is no folder ../shared with the reference cases and real data")
    return SHARED
