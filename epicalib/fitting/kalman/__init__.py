"""Kalman filters as estimators of the parameters."""
