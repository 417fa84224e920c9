"""Which parameters an output depends on: elasticities, PRCC and Sobol indices."""
