"""Models of monthly series that have sampling error."""
