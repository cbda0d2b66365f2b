"""Reporting anomalies: what kinds there are, where they may be, and how probable each is."""
