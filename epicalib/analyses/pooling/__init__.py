"""Partial pooling: each stratum's own value, the typical one, and the spread between them."""
