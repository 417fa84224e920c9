"""A problem under the stochastic solver: whole people, who move in binomial draws."""
