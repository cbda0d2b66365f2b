"""Frequentist forecasts of totals: a flat line and a damped trend."""
