"""Published generation intervals and delays, by name. None is ever a default."""

from rtbayes.distributions import Distribution

PRESETS: dict[str, Distribution] = {}
