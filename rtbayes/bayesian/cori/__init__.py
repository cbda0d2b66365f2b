"""Cori's estimator, as in EpiEstim."""
