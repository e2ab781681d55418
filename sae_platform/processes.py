"""How commands and their workers start. A worker imports this first, so it stays light."""

import atexit
import gc
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor


def collect_rarely() -> None:
    """Imports make many objects that never become garbage, and looking through them slows every start."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


def _start_worker() -> None:
    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    collect_rarely()
    threading.Thread(target=watch, daemon=True).start()


def one_worker() -> ProcessPoolExecutor:
    """A worker that ends with its parent, even one that was killed, so that it leaves no lock held."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
