"""Sampling a model with NUTS."""
