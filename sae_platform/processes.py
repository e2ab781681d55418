"""Worker processes. A worker imports this first, so it stays light."""

import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor

from sae_platform.garbage import collect_rarely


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
