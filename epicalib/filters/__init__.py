"""Kalman filters and smoothers, for many independent runs at once."""
