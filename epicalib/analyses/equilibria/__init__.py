"""The disease-free and endemic equilibria of each fit, and whether they are stable."""
