"""Which columns hold what, and the table as records."""
