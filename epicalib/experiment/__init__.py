"""Expand the grid, run its batches, and resume."""
