"""Methods scored against known Rt: one fit, a whole run, and its summary."""
