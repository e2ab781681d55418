"""Measurements of accuracy, speed and robustness. docs/accuracy.md holds their current results."""
