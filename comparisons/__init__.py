"""Runnable studies: the papers, known truth, calibration and speed."""
