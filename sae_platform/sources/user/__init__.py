"""Readers of the tables and samples that users bring."""
