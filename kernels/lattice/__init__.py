"""Every policy of a grid, by two moments."""
