"""The states and parameters over time, by Kalman filters."""
