"""The settings file: reading one, its entries for single regions, and the one saved with a run."""
