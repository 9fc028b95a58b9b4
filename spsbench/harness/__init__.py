"""Driving ASV, reading its results, the regression gate and sweeps."""
