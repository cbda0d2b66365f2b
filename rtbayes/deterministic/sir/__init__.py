"""The SIR model, and Rt from fitting it."""
