"""Forecasts of totals by several methods, their ensemble, and how they fared."""
