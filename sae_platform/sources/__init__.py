"""Files to tidy tables: one decoder for all of them, and one module for each agency's product."""
