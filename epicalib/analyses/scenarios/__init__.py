"""What if a parameter or an input changes: curves, and cases averted, from the fit's draws."""
