"""Somebody else's Rt, checked against the same counts."""
