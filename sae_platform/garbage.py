"""The garbage collector's setting for commands and their workers. Every start imports it."""

import atexit
import gc


def collect_rarely() -> None:
    """Imports make many objects that never become garbage, and looking through them slows every start."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
