"""Calibrate compartmental epidemic models to case data."""
