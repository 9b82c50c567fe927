"""The optima of a lattice that was computed earlier, and perhaps sliced or edited since."""
