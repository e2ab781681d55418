"""Sharing totals among areas, and making estimates add up to them."""
