"""Makes the weights of the forecast's learned member, from simulated epidemics alone."""
