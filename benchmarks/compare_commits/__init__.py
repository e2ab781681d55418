"""Whether this checkout builds the same warehouse as another commit does."""
