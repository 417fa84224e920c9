"""Figures of the fits. Each function gives the charts that apply, which may be none."""
