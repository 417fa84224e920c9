"""Optimizers that users write, as functions of an objective."""
