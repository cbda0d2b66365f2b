"""Somebody else's table of Rt."""
