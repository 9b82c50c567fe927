"""Monte Carlo of the plant itself."""
