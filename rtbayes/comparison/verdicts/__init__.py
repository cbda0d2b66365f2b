"""Whether each method's difference from the reference is explained."""
