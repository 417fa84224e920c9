"""Stored results to text, figures and pages."""
