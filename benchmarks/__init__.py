"""Measurements of accuracy, speed and robustness. The results are in docs/accuracy.md and performance.md."""

import os

# As the sae command does. More threads only slow these small matrices down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
