"""From a model to its posterior: the two solvers, and averaging over models."""
