"""Estimators, from the search to a checked fit."""
