"""A model tied to data: its space, its likelihood and its priors."""
