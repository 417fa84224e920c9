"""Kalman filters and smoothers in square-root form, for many runs at once."""

from epicalib.filters.estimate import Track, log_likelihood, track
from epicalib.filters.system import Function, Gaussian, Measurements, System
from epicalib.filters.transforms import Transform, extended, unscented
