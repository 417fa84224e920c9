"""The chance that a quantity passes a threshold, in the forecast and in each scenario."""
