"""Results and fits as objects, for scripts and notebooks."""
