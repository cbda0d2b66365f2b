"""Several methods on the same counts: where they differ, why, and whether it matters."""
