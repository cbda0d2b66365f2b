"""Maximum likelihood on a line list: the delay, its change, and the offspring dispersion."""
