"""One calibration problem: simulate it, fit it, bound its parameters, forecast from it."""
