"""Kalman filters applied to a problem: as parameter estimators, and as state estimators."""

from epicalib.inference.kalman.estimators import AugmentedFilter, KalmanEstimator, ParameterFilter
from epicalib.inference.kalman.settings import Filter
from epicalib.inference.method import Method

KALMAN_ESTIMATORS: tuple[type[Method], ...] = (ParameterFilter, AugmentedFilter)

__all__ = ["KALMAN_ESTIMATORS", "AugmentedFilter", "Filter", "KalmanEstimator", "ParameterFilter"]
