"""Readers of the files that statistical agencies publish, with one module for each product."""
