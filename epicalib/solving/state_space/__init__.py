"""A problem as a Kalman filter sees it: one state vector, its daily step and its noise."""
