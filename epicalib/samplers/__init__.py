"""Prior densities, Markov chain Monte Carlo and its diagnostics."""
