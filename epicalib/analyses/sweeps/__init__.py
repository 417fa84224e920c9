"""The equilibria as one parameter moves, and the bifurcations among them."""
