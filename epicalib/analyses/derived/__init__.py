"""Derived quantities: formulas of the estimates, and curves, each with its interval."""
