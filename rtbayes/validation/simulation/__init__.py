"""The simulator: a course of Rt, the infections that follow, and how they are reported."""
