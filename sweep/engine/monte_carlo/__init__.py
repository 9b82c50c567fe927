"""Simulation of a given policy."""
