"""Fits under the binomial solver, whose likelihood only a particle filter can estimate."""
