"""The Bayesian estimators."""
