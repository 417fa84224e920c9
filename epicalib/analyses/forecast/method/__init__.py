"""Quantiles from a model whose transmission drifts."""
