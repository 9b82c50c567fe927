"""The paper's equations, given the moments of a run."""
